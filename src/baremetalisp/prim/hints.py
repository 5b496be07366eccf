"""Advice to the C compiler, which changes no result."""


def keep_branch() -> None:
    """Keep the `if` around this call a jump. The processor predicts a jump, but waits for a move."""


def compile_for_speed() -> None:
    """Compile the function that calls this for speed, also where others are compiled for size."""
