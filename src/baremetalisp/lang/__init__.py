"""BLisp, from source text to printed value. It does no I/O."""
