"""Reads a user's natives module at build time, and writes the static Python that wraps it. It is trusted."""
