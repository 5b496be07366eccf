"""The service's clock, which stands still whenever the normal world has the core.

The kernel adds up the ticks for which the service has been paused, and leaves the sum in a register that the
service can only read. So reading the clock needs no system call. That matters: interrupts are masked during
one, and the normal world could tell a service that waits from one that works by how soon it is interrupted.
"""

from baremetalisp.prim.cpu import read_register, write_register
from baremetalisp.prim.integers import i64
from baremetalisp.secure.platforms.firmware.drivers.timer import hertz, now


class Stopwatch:
    """The kernel's side. It starts paused."""

    def __init__(self) -> None:
        self.is_paused = True
        self.paused_at: i64 = 0
        self.lost_ticks: i64 = 0

    def pause(self) -> None:
        if not self.is_paused:
            self.is_paused = True
            self.paused_at = now()

    def resume(self) -> None:
        """Call it on the core that is about to run the service."""
        if self.is_paused:
            self.is_paused = False
            self.lost_ticks += now() - self.paused_at
            write_register("tpidrro_el0", self.lost_ticks)


def running_microseconds() -> i64:
    """The service's side: for how long it has run since boot, its system calls included."""
    while True:
        lost = read_register("tpidrro_el0")
        running = now() - lost
        if read_register("tpidrro_el0") == lost:  # Otherwise it was paused between the two readings.
            return running // hertz() * 1_000_000 + running % hertz() * 1_000_000 // hertz()
