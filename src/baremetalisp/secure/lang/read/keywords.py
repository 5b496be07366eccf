"""The words that start a form of the language's own. No function or macro may have one as its name."""

from typing import Final

SPECIAL_FORMS: Final = ["if", "lambda", "let", "match"]
DEFINING_FORMS: Final = ["data", "defun", "export", "extern", "macro"]
