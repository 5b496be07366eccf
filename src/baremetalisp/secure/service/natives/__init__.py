"""The functions that BLisp can call outside itself, and the built-in API file over them."""
