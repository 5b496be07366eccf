"""The trusted monitor, at EL3: it boots the machine, switches between the worlds and answers PSCI."""
