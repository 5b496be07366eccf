"""Every limit of the language. Each admits its own value and refuses one more."""

from typing import Final

DEFAULT_FUEL: Final = 100_000_000
MAX_FUEL: Final = 1_000_000_000_000
MAX_CALLS: Final = 100_000
MAX_NESTING: Final = 512
MAX_TEXT_BYTES: Final = 1_048_576
MAX_INTEGER_BITS: Final = 1_048_576

# Types and decision trees are walked by recursion, and can be deeper than the source that made them.
MAX_CHECKING_DEPTH: Final = 1_100

# Each budget grows with the source, so that only growth beyond it is refused. The fixed parts are
# small enough to run out before a board's memory does.
MACRO_STEPS: Final = 400_000
CHECKING_STEPS: Final = 2_000_000
STEPS_PER_SOURCE_BYTE: Final = 24
# The pairs of brackets that one text's macros may give. More would fill the heap, which takes seconds.
MAX_EXPANDED_FORMS: Final = 600_000
