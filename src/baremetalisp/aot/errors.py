"""Why a program was not compiled."""


class CompileError(Exception):
    """One line for each problem: `FILE:LINE: reason`."""


class Unsupported(Exception):
    """A reason that has no position yet. Whoever knows the line turns it into a `CompileError`."""
