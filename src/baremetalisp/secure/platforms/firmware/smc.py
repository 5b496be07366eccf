"""How the normal world calls the kernel: the SMCs and messages of Linux's `optee` driver."""

from typing import Final

# Fast calls.
CALLS_UID: Final = 0xBF00FF01
CALLS_REVISION: Final = 0xBF00FF03
GET_OS_REVISION: Final = 0xB2000001
GET_SHM_CONFIG: Final = 0xB2000007
EXCHANGE_CAPABILITIES: Final = 0xB2000009
DISABLE_SHM_CACHE: Final = 0xB200000A
ENABLE_SHM_CACHE: Final = 0xB200000B

OS_REVISION: Final = 1  # Of our commands, in `optee`.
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
