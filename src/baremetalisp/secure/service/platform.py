"""All that the service needs from whatever it runs on: a process, our kernel, OP-TEE or a bare board."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum

from baremetalisp.prim.integers import i64


class Clock(IntEnum):
    """What `Platform.microseconds` counts."""

    NONE = 0  # nothing: the board refuses fixed reply times and private answers
    WALL = 1  # time that also passes while the normal world has the core
    RUNNING = 2  # only the time for which the secure world has run


class Known(IntEnum):
    """What a platform can say of itself. It answers YES only if it has checked, or enforces it itself."""

    UNKNOWN = 0
    NO = 1
    YES = 2


@dataclass(slots=True)
class Protections:
    """What lies under the service, and what it keeps from the normal world."""

    trusted_os: str  # "baremetalisp" for our kernel, "OP-TEE" with its version, or "none"
    emulator: Known
    memory: Known  # The normal world can neither read nor change the service's memory.
    storage: Known  # It can neither read the keys and readings in the store, nor change them unnoticed.
    rollback: Known  # It cannot put an older copy of the store back.
    boot: Known  # It cannot have other code run in the service's place.


class Flash(ABC):
    """NOR flash: erasing sets a sector's bytes to 0xFF, and programming only clears bits.

    Offsets and lengths given to `program` are multiples of 4. A failure raises a `storage` fault.
    """

    @abstractmethod
    def sector_size(self) -> i64: ...

    @abstractmethod
    def sector_count(self) -> i64:
        """How many sectors a new store takes, unless it is given a size."""

    @abstractmethod
    def read(self, offset: i64, length: i64) -> bytes: ...

    @abstractmethod
    def program(self, offset: i64, data: bytes) -> None: ...

    @abstractmethod
    def erase(self, sector: i64) -> None: ...

    @abstractmethod
    def sync(self) -> None:
        """Return once every earlier operation would survive a power cut."""

    def most_sectors(self) -> i64:
        return self.sector_count()

    def provide(self, count: i64) -> None:
        """Get ready for a store that is about to be made with, or to grow to, that many sectors."""

    def keeps_order(self) -> bool:
        """Whether what is programmed into the journal survives a power cut only if all before it does.

        A commit then syncs once.
        """
        return False

    def overhead(self) -> i64:
        """How many bytes the driver has written since it started, beyond those given to `program`."""
        return 0


class Platform(ABC):
    @abstractmethod
    def backend(self) -> str:
        """The name that `info` and the attestation token give."""

    @abstractmethod
    def image_hash(self) -> bytes:
        """SHA-256 of the running code."""

    @abstractmethod
    def initial_api(self) -> bytes:
        """The API text that the device starts with, until the store holds one."""

    @abstractmethod
    def flash(self) -> Flash | None:
        """None on a board with no storage driver."""

    @abstractmethod
    def entropy(self, length: i64) -> bytes | None:
        """None on a board with no source of entropy."""

    @abstractmethod
    def log(self, text: str) -> None:
        """Write one line to the secure console."""

    @abstractmethod
    def receive(self) -> bytes | None:
        """Wait for a request and return a private copy of it. None means that the client has gone."""

    @abstractmethod
    def reply(self, message: bytes) -> None: ...

    def protections(self) -> Protections:
        """The default suits a process, or a board with only one world."""
        return Protections("none", Known.NO, Known.NO, Known.NO, Known.NO, Known.NO)

    def reply_if_crashed(self, message: bytes) -> None:
        """Leave the reply to send should the service die before `reply`. Only a kernel can honour it."""

    def poll(self) -> None:
        """Let a platform that cannot interrupt the service hand the core back for a while.

        Long work calls this every few thousand units of fuel. If the request has been cancelled it raises
        an exception that is not a `Fault`, which nothing in the service may catch.
        """

    def expect_steps(self, microseconds: i64) -> None:
        """From now on this long may pass between two polls. When the core is handed back must not show it.

        The normal world may see the moment of this call.
        """

    def sensor_input(self) -> bytes:
        """The whole lines that the secure-only UART has received since the last call."""
        return b""

    def clock(self) -> Clock:
        return Clock.NONE

    def microseconds(self) -> i64:
        """Read the clock. It starts anywhere, never goes back, and cannot be set by the normal world."""
        return 0

    def work_until(self, deadline: i64) -> None:
        """Keep the core busy until `microseconds` reaches `deadline`.

        It must not sleep or yield, since the normal world could tell that from work.
        """
        while self.microseconds() < deadline:
            pass

    def fuel_nanoseconds(self) -> i64:
        """How long one unit of fuel takes in a plain loop on this board, rounded up."""
        return 20

    def clock_slack_microseconds(self) -> i64:
        """How far the clock may jump through no work of ours: its tick, or a pause of an emulator."""
        return 1_000

    def storage_is_visible(self) -> bool:
        """Whether the normal world sees which parts of the flash are read and written, and when."""
        return True
