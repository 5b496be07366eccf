"""What the normal world and the kernel agree on: Linux's `optee` interface, and our commands."""

from typing import Final

# Fast calls.
CALLS_UID: Final = 0xBF00FF01
CALLS_REVISION: Final = 0xBF00FF03
GET_OS_REVISION: Final = 0xB2000001
GET_SHM_CONFIG: Final = 0xB2000007
EXCHANGE_CAPABILITIES: Final = 0xB2000009
DISABLE_SHM_CACHE: Final = 0xB200000A
ENABLE_SHM_CACHE: Final = 0xB200000B

OS_REVISION: Final = 1  # Of our commands, below.
HAS_RESERVED_WINDOW: Final = 1
WINDOW_IS_CACHED: Final = 1

# Yielding calls.
RETURN_FROM_RPC: Final = 0x32000003
CALL_WITH_ARG: Final = 0x32000004  # w1 and w2 are the upper and lower half of the message's address.

# What a call returns in w0.
SMC_OK: Final = 0
SMC_THREAD_LIMIT: Final = 1  # Another call is suspended. Linux waits for it, and then tries again.
SMC_BAD_RESUME: Final = 3
SMC_BAD_ADDRESS: Final = 4
SMC_BAD_COMMAND: Final = 5
SMC_NOT_AVAILABLE: Final = 7
SMC_INTERRUPTED: Final = 0xFFFF0004  # Handle the interrupt, then make RETURN_FROM_RPC.
SMC_UNKNOWN_FUNCTION: Final = 0xFFFFFFFF

# A message is a header of 32-bit fields, at these offsets, and then its parameters.
MESSAGE_COMMAND: Final = 0
MESSAGE_FUNCTION: Final = 4
MESSAGE_SESSION: Final = 8
MESSAGE_RESULT: Final = 20
MESSAGE_ORIGIN: Final = 24
MESSAGE_PARAMETER_COUNT: Final = 28
MESSAGE_HEADER_BYTES: Final = 32

# A parameter is four 64-bit words. For memory, the two in the middle are its address and its size.
PARAMETER_ATTRIBUTE: Final = 0
PARAMETER_FIRST: Final = 8
PARAMETER_SECOND: Final = 16
PARAMETER_BYTES: Final = 32
MAX_PARAMETERS: Final = 6

ATTRIBUTE_NONE: Final = 0
ATTRIBUTE_MEMORY_IN: Final = 9
ATTRIBUTE_MEMORY_OUT: Final = 10
ATTRIBUTE_META_VALUE: Final = 0x101

OPEN_SESSION: Final = 0
INVOKE: Final = 1
CLOSE_SESSION: Final = 2
CANCEL: Final = 3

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
