"""Help for the collector."""


def forget_dead_frames() -> None:
    """Call between requests, from the outermost loop.

    The compiled collector takes any word on the stack for a reference, so what returned functions left
    there could keep one request's garbage alive during the next. CPython counts references and needs nothing.
    """
