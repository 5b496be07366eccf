"""The compiler from static Python to C, and its runtime."""
