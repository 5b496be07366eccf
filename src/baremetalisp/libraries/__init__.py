"""BLisp's libraries, and the code that turns imports and parameters into the plain text that is sent.

It runs in the normal world, on the author's machine. The secure world checks all that it produces.
"""

from baremetalisp.libraries.linker.preparing import prepare, prepare_api
from baremetalisp.libraries.program import Program

__all__ = ["Program", "prepare", "prepare_api"]
