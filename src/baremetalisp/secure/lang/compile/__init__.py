"""The third stage: turns checked trees into the VM's instructions. Trusted; it runs in the secure world."""
