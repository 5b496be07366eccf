"""Every limit of the language. Each admits its own value and refuses one more."""

from typing import Final

DEFAULT_FUEL: Final = 100_000_000
MAX_FUEL: Final = 1_000_000_000_000
MAX_CALLS: Final = 100_000
MAX_NESTING: Final = 512
MAX_TEXT_BYTES: Final = 1_048_576
MAX_INTEGER_BITS: Final = 1_048_576
