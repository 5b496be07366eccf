"""The first stage: source bytes to S-expressions. It runs in the secure world, and is trusted."""
