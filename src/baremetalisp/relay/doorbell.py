"""The bytes that pass between the host and the relay, on the normal world's UART.

The relay sends DONE once it has started. The host puts x0 to x3 at the start of the shared window, and sends
CALL. The relay makes the SMC, leaves the new x0 to x3 in the same place, and sends DONE.
"""

from typing import Final

CALL: Final = 0x43
DONE: Final = 0x44
INTERRUPT: Final = 0x49  # Does nothing, beyond suspending a call in progress as every byte does.
