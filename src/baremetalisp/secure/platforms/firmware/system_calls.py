"""What the service may ask of the kernel.

`svc #0` takes the call's number in x8, a buffer and its length in x0 and x1, and one more argument in x2.
The result is in x0. A call whose arguments are out of range does nothing, and returns REFUSED.
"""

from typing import Final

AWAIT_REQUEST: Final = 0  # Sends the reply, and returns the length of the next request.
TAKE_REQUEST: Final = 1
SET_REPLY: Final = 2  # The last one set is sent when the service next waits, or when it crashes.
LOG: Final = 3
READ_ENTROPY: Final = 4  # Fills ENTROPY_BYTES: a seed, then a count that never repeats with it.
READ_SENSOR: Final = 5  # Returns how many bytes of whole lines are waiting, and takes as many as fit.
READ_IMAGE: Final = 6  # x2 is a PART. Returns its length, and copies as much as fits.
FLASH_SECTOR_BYTES: Final = 7
FLASH_SECTOR_COUNT: Final = 8
FLASH_READ: Final = 9  # x2 is the offset.
FLASH_PROGRAM: Final = 10
FLASH_ERASE: Final = 11  # x2 is the sector.
BOARD_FACT: Final = 12  # x2 is a FACT.
AWAIT_ANSWER: Final = 13  # Sends the reply as a question to the keeper, and returns its answer's length.

FACT_IS_EMULATED: Final = 0  # Each fact is 1 if it holds, and otherwise 0.
FACT_GUARDS_SECRETS: Final = 1
FACT_HAS_KEEPER: Final = 2  # It cannot change while the service runs.

PART_WHOLE: Final = 0
PART_API: Final = 1
PART_BOARD_NAME: Final = 2

SEED_BYTES: Final = 32
ENTROPY_BYTES: Final = SEED_BYTES + 8

REFUSED: Final = -1
