"""The service's name, commands and results, which are the same on our kernel and under OP-TEE."""

from typing import Final

# The service is 626c6973-7001-4e1d-9c3a-5f0b7d2e8a41. These are its 16 bytes, as two little-endian words.
SERVICE_UUID_FIRST: Final = 0x1D4E017073696C62
SERVICE_UUID_SECOND: Final = 0x418A2E7D0B5F3A9C

# The functions of INVOKE. All take the request as memory in, and room for the reply as memory out.
FUNCTION_REQUEST: Final = 0
FUNCTION_CONTINUE: Final = 1  # After STILL_RUNNING or ERROR_SHORT_BUFFER. It does not read the request.
FUNCTION_ANSWER: Final = 2  # After ASKS_KEEPER. The request is the answer.
FUNCTION_KEEP_STORE: Final = 3  # Offers to keep the store of this session's requests. It uses neither buffer.

# A message's result. All but STILL_RUNNING and ASKS_KEEPER are GlobalPlatform's.
SUCCESS: Final = 0
STILL_RUNNING: Final = 1
ASKS_KEEPER: Final = 2  # The reply is a question of secure/platforms/firmware/keeper.py.
ERROR_CANCEL: Final = 0xFFFF0002
ERROR_EXCESS_DATA: Final = 0xFFFF0004
ERROR_BAD_PARAMETERS: Final = 0xFFFF0006
ERROR_ITEM_NOT_FOUND: Final = 0xFFFF0008
ERROR_NOT_SUPPORTED: Final = 0xFFFF000A
ERROR_OUT_OF_MEMORY: Final = 0xFFFF000C
ERROR_BUSY: Final = 0xFFFF000D
ERROR_SHORT_BUFFER: Final = 0xFFFF0010
ERROR_TARGET_DEAD: Final = 0xFFFF3024

ORIGIN_TEE: Final = 3
ORIGIN_SERVICE: Final = 4
