"""Generating: from the part of a plan that a device runs to BLisp."""
