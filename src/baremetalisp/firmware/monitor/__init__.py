"""EL3: boots the machine, switches between the worlds and answers PSCI."""
