"""Static Python that puts the `qemu` kernel into a given state, and makes one system call."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.platforms.firmware.boards.qemu import BOARD
from baremetalisp.secure.platforms.firmware.kernel.handlers import SystemCalls
from baremetalisp.secure.platforms.firmware.kernel.image import Image
from baremetalisp.secure.platforms.firmware.kernel.mailbox import Mailbox, Stage
from baremetalisp.secure.platforms.firmware.kernel.process import Process
from baremetalisp.secure.platforms.firmware.kernel.sensor import Sensor
from baremetalisp.secure.platforms.firmware.layout import (
    SENSOR_BUFFER_BYTES,
    SERVICE_ARENA,
    SERVICE_CODE,
    SERVICE_DATA,
    Layout,
)
from baremetalisp.secure.platforms.firmware.region import Region


class Verdicts(Process):
    """A process that allows one buffer as it is told to, and no other."""

    def __init__(self, image: Image) -> None:
        super().__init__(image)
        self.buffer = Region(0, 0)
        self.access: i64 = 0

    def may_read(self, address: i64, length: i64) -> bool:
        return address == self.buffer.start and length == self.buffer.size and self.access > 0

    def may_write(self, address: i64, length: i64) -> bool:
        return address == self.buffer.start and length == self.buffer.size and self.access > 1


IMAGE: Final = Image(Layout(BOARD))
PROCESS: Final = Process(IMAGE)
VERDICTS: Final = Verdicts(IMAGE)
CALLS: Final = SystemCalls(BOARD, VERDICTS, Mailbox(), Sensor(BOARD.sensor))


def may_use(address: i64, length: i64, writes: i64) -> i64:
    PROCESS.program = Region(SERVICE_CODE, 0x6_1230)
    PROCESS.data = Region(SERVICE_DATA.start, 0x1_3000)
    PROCESS.arena = Region(SERVICE_ARENA, 0xCF_5000)
    allowed = PROCESS.may_write(address, length) if writes != 0 else PROCESS.may_read(address, length)
    return 1 if allowed else 0


def system_call(
    number: i64, address: i64, length: i64, argument: i64, access: i64, stage: Stage, request: i64, lines: i64
) -> i64:
    """`access` is 1 if the service may read the buffer, and 2 if it may write it too."""
    VERDICTS.buffer = Region(address, length)
    VERDICTS.access = access
    CALLS.mailbox.stage = stage
    CALLS.mailbox.request_length = request
    CALLS.has_entropy = True
    CALLS.sensor.length = SENSOR_BUFFER_BYTES
    CALLS.sensor.line_start = lines
    return CALLS.dispatch(number, address, length, argument)
