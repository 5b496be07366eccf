"""Runs the firmware with outside software, on QEMU: Debian's Linux, Trusted Firmware-A and OpenSBI."""
