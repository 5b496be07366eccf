"""Stage 3: from mypy's typed tree to the IR, for all that the exports reach. `program` drives it."""
