"""One file for each board: its addresses, and which driver serves each device."""
