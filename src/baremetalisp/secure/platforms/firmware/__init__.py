"""Our own secure world on AArch64: the monitor, the kernel, their drivers and the boards.

All of it is trusted but for `relay`, which runs in the normal world.
"""
