"""A device or a fleet, as something that answers statements. Every way in goes through here."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from baremetalisp.host.device import Device
from baremetalisp.owner import OwnerKey
from baremetalisp.sql.catalog import Catalog
from baremetalisp.sql.engine import explain, run
from baremetalisp.sql.options import Options
from baremetalisp.sql.result import Table
from baremetalisp.sql.targets import DeviceTarget, FleetTarget

if TYPE_CHECKING:
    from baremetalisp.fleet import Fleet

# Called with a stage's name, how much of it is done, and its total.
Progress: TypeAlias = Callable[[str, int, int], None]


class Database(ABC):
    """It remembers nothing between statements, so each sees the series as they are then."""

    def run(self, statement: str, options: Options, progress: Progress | None = None) -> Table:
        with self._target(progress) as target:
            return run(statement, target, options)

    def explain(self, statement: str, options: Options, progress: Progress | None = None) -> str:
        with self._target(progress) as target:
            return explain(statement, target, options)

    def catalog(self) -> Catalog:
        with self._target(None) as target:
            return target.catalog()

    @abstractmethod
    def _target(self, progress: Progress | None) -> AbstractContextManager[DeviceTarget | FleetTarget]: ...


@dataclass(frozen=True)
class OpenDevice(Database):
    device: Device
    key: OwnerKey | None

    @contextmanager
    def _target(self, progress: Progress | None) -> Iterator[DeviceTarget]:
        yield DeviceTarget(self.device, self.key, self.device.name, progress=progress)


@dataclass(frozen=True)
class DeviceFolder(Database):
    """Holds the device only while it asks, so that an agent or a feed can have it in between."""

    folder: Path
    key: OwnerKey | None
    backend: str | None = None

    @contextmanager
    def _target(self, progress: Progress | None) -> Iterator[DeviceTarget]:
        with Device.open(self.folder, self.backend) as device:
            yield DeviceTarget(device, self.key, device.name, progress=progress)


@dataclass(frozen=True)
class WholeFleet(Database):
    fleet: "Fleet"
    timeout: float

    @contextmanager
    def _target(self, progress: Progress | None) -> Iterator[FleetTarget]:
        yield FleetTarget(self.fleet, self.timeout, progress)
