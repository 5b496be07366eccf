"""How a monitor and the kernel talk. It is the protocol of Trusted Firmware-A's `opteed` dispatcher.

The monitor enters the kernel through a table of nine instructions. The kernel leaves with an SMC that says
what it has finished.
"""

from typing import Final

ENTRY_YIELDING_CALL: Final = 0
ENTRY_FAST_CALL: Final = 1
ENTRY_CPU_ON: Final = 2
ENTRY_CPU_OFF: Final = 3
ENTRY_CPU_RESUME: Final = 4
ENTRY_CPU_SUSPEND: Final = 5
ENTRY_FIQ: Final = 6
ENTRY_SYSTEM_OFF: Final = 7
ENTRY_SYSTEM_RESET: Final = 8

RETURN_ENTRY_DONE: Final = 0xBE000000  # x1 is the address of the table.
RETURN_ON_DONE: Final = 0xBE000001
RETURN_OFF_DONE: Final = 0xBE000002
RETURN_SUSPEND_DONE: Final = 0xBE000003
RETURN_RESUME_DONE: Final = 0xBE000004
RETURN_CALL_DONE: Final = 0xBE000005  # x1 to x4 become the normal world's x0 to x3.
RETURN_FIQ_DONE: Final = 0xBE000006
RETURN_SYSTEM_OFF_DONE: Final = 0xBE000007
RETURN_SYSTEM_RESET_DONE: Final = 0xBE000008
