"""The prelude's text, which is built into the image."""

from typing import Final

from baremetalisp.prim.embed import embedded_text

PRELUDE_TEXT: Final = embedded_text(__file__, "prelude.lisp").encode()
