"""The monitor, the kernel, their drivers and the boards."""
