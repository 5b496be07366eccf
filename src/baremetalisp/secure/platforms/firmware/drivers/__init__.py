"""Device drivers for the monitor and the kernel, in the secure world, and so trusted.

Each touches only the registers at the address that its board gave it.
"""
