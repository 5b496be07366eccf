"""One file for each board: its addresses, and which driver serves each device. Trusted: it is compiled in."""
