"""The kernel's side of the system calls. Nothing that the service passes is trusted.

Each raw access is to the buffer that `dispatch` has checked, to a `Buffer`, or to a part of the image.
"""

from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import copy, load8
from baremetalisp.secure.platforms.firmware import system_calls as calls
from baremetalisp.secure.platforms.firmware.boards.board import Board
from baremetalisp.secure.platforms.firmware.buffer import Buffer
from baremetalisp.secure.platforms.firmware.context import INSTRUCTION_BYTES, PROGRAM_COUNTER
from baremetalisp.secure.platforms.firmware.drivers.timer import now
from baremetalisp.secure.platforms.firmware.kernel.mailbox import Mailbox, Stage
from baremetalisp.secure.platforms.firmware.kernel.process import Process
from baremetalisp.secure.platforms.firmware.kernel.sensor import Sensor
from baremetalisp.secure.platforms.firmware.region import Region
from baremetalisp.secure.platforms.firmware.system_calls import ENTROPY_BYTES, REFUSED, SEED_BYTES
from baremetalisp.secure.wire.messages import MAX_MESSAGE_BYTES


class SystemCalls:
    def __init__(self, board: Board, process: Process, mailbox: Mailbox, sensor: Sensor) -> None:
        self.board = board
        self.process = process
        self.mailbox = mailbox
        self.sensor = sensor
        self.entropy = Buffer(ENTROPY_BYTES)
        self.has_entropy = False

    def take_seed(self) -> None:
        source = self.board.entropy
        self.has_entropy = source is not None and source.take_seed(self.entropy.data)
        self.entropy.write64(SEED_BYTES, now())

    def handle(self) -> None:
        context = self.process.context
        number = context.get(8)
        asks = number == calls.AWAIT_ANSWER and self.mailbox.has_keeper
        if number != calls.AWAIT_REQUEST and not asks:
            context.set(0, self.dispatch(number, context.get(0), context.get(1), context.get(2)))
        elif self.mailbox.stage == Stage.POSTED:
            context.set(0, self.mailbox.request_length)
        else:
            # The service makes the same call again when there is a new message.
            context.set(PROGRAM_COUNTER, context.get(PROGRAM_COUNTER) - INSTRUCTION_BYTES)
            self.mailbox.stage = Stage.ASKING if asks else Stage.FINISHED

    def dispatch(self, number: i64, address: i64, length: i64, argument: i64) -> i64:
        if number == calls.BOARD_FACT:
            return self.board_fact(argument)
        flash = self.board.flash
        if flash is not None:
            if number == calls.FLASH_SECTOR_BYTES:
                return flash.sector_bytes
            if number == calls.FLASH_SECTOR_COUNT:
                return flash.sector_count
            if number == calls.FLASH_ERASE:
                return 0 if flash.erase(argument) else REFUSED

        # The rest have a buffer, and these two checks are what make each raw access to it sound.
        # An empty one may lie anywhere, since nothing is then read or written.
        if length != 0 and not self.process.may_read(address, length):
            return REFUSED
        if number == calls.SET_REPLY:
            return self.set_reply(address, length)
        if number == calls.LOG:
            return self.log(address, length)
        if number == calls.FLASH_PROGRAM:
            return 0 if flash is not None and flash.program(argument, address, length) else REFUSED

        if length != 0 and not self.process.may_write(address, length):
            return REFUSED
        if number == calls.TAKE_REQUEST:
            return self.take_request(address, length)
        if number == calls.READ_SENSOR:
            return self.sensor.take(address, length)
        if number == calls.FLASH_READ:
            return 0 if flash is not None and flash.read(argument, address, length) else REFUSED
        if number == calls.READ_ENTROPY:
            return self.read_entropy(address, length)
        if number == calls.READ_IMAGE:
            return self.read_image(address, length, argument)
        return REFUSED

    def board_fact(self, fact: i64) -> i64:
        if fact == calls.FACT_IS_EMULATED:
            return 1 if self.board.is_emulated() else 0
        if fact == calls.FACT_GUARDS_SECRETS:
            return 1 if self.board.guards_secrets else 0
        if fact == calls.FACT_HAS_KEEPER:
            return 1 if self.mailbox.has_keeper else 0
        return REFUSED

    def take_request(self, address: i64, length: i64) -> i64:
        mailbox = self.mailbox
        if mailbox.stage != Stage.POSTED or length != mailbox.request_length:
            return REFUSED
        copy(address, mailbox.buffer.address(0, length), length)
        mailbox.stage = Stage.TAKEN
        return 0

    def set_reply(self, address: i64, length: i64) -> i64:
        mailbox = self.mailbox
        if mailbox.stage != Stage.TAKEN or length > MAX_MESSAGE_BYTES:
            return REFUSED
        copy(mailbox.buffer.address(0, length), address, length)
        mailbox.reply_length = length
        return 0

    def log(self, address: i64, length: i64) -> i64:
        for index in range(length):
            self.board.console.put(load8(address + index))
        return 0

    def read_entropy(self, address: i64, length: i64) -> i64:
        if not self.has_entropy or length != ENTROPY_BYTES:
            return REFUSED
        # The kernel keeps the count, so a restarted service does not draw the same bytes again.
        self.entropy.write64(SEED_BYTES, self.entropy.read64(SEED_BYTES) + 1)
        copy(address, self.entropy.address(0, length), length)
        return 0

    def read_image(self, address: i64, length: i64, part: i64) -> i64:
        image = self.process.image
        if part == calls.PART_WHOLE:
            return copy_part(image.whole(), address, length)
        if part == calls.PART_API:
            return copy_part(image.api(), address, length)
        return copy_part(image.board_name(), address, length) if part == calls.PART_BOARD_NAME else REFUSED


def copy_part(part: Region, address: i64, room: i64) -> i64:
    copy(address, part.start, min(part.size, room))
    return part.size
