"""BLisp, from source text to printed value. It runs in the secure world, is trusted, and does no I/O.

The stages are `read`, `check`, `compile` and `run`, which `program` joins. The normal world's tools use the
first two through `analysis`.
"""
