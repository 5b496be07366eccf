"""The flash: its regions, the encrypted objects in it, and the reuse of its sectors."""
