"""The layout of every board's image, and what the boards that cannot be run do to their chips."""

import json
import struct

import pytest
from support.commands import succeed

from baremetalisp.prim import cpu
from baremetalisp.secure.platforms.firmware import header
from baremetalisp.secure.platforms.firmware.drivers import chip
from baremetalisp.secure.platforms.firmware.layout import BLOCK_BYTES, MIB, PAGE_BYTES, Layout
from baremetalisp.toolchain import assemble, firmware

pytestmark = pytest.mark.platforms

ARM_BOARDS = ["qemu", "qemu-tfa", "raspi3", "raspi4", "pine64"]
API = "(export answer () (Pure (-> () Int)) 42)\n"
ARM_BRANCH, RISCV_JUMP = 0b000101, 0b1101111


def field(image, offset):
    return struct.unpack_from("<I", image, offset)[0]


def starts_a_program(image, offset):
    return field(image, offset) >> 26 == ARM_BRANCH and image[offset + 4 : offset + 8] == b"BLSP"


@pytest.mark.parametrize("board", [*ARM_BOARDS, "riscv"])
def test_build_writes_an_image_under_a_mebibyte_that_ends_with_the_api(board, tmp_path):
    api, output = tmp_path / "api.lisp", tmp_path / "image.bin"
    api.write_text(API)
    record = json.loads(succeed("build", "--board", board, "--api", api, "-o", output, "--json").out)
    image = output.read_bytes()
    assert record["bytes"] == len(image) < MIB
    assert image.endswith(API.encode())


@pytest.mark.parametrize("name", ARM_BOARDS)
def test_arm_image_is_its_monitor_its_kernel_and_the_one_service(name):
    board, image = firmware.load_board(name), assemble.build_image(name)
    kernel = Layout(board).kernel_offset
    assert (kernel > 0) == board.own_monitor
    assert starts_a_program(image, 0) and starts_a_program(image, kernel)
    assert image[kernel + header.BOARD_NAME :].startswith(name.encode() + b"\0")
    assert field(image, kernel + header.IMAGE_BYTES) == len(image)
    service = field(image, kernel + header.SERVICE_OFFSET)
    assert service % PAGE_BYTES == 0
    assert image[service:] == firmware.service(None, name).read_bytes()


@pytest.mark.parametrize("name", ARM_BOARDS)
def test_arm_image_is_linked_for_its_boards_ram(name):
    board, image = firmware.load_board(name), assemble.build_image(name)
    layout = Layout(board)
    kernel = image[layout.kernel_offset : field(image, layout.kernel_offset + header.SERVICE_OFFSET)]
    for address in (layout.kernel_stack.end(), layout.kernel_tables.start, layout.kernel_data.start):
        assert board.secure_ram.contains(address, 1)
        assert struct.pack("<Q", address) in kernel


@pytest.mark.parametrize("name", ARM_BOARDS)
def test_window_is_whole_blocks_of_normal_ram(name):
    board = firmware.load_board(name)
    window, secure = board.window, board.secure_ram
    assert window.start % BLOCK_BYTES == window.size % BLOCK_BYTES == 0
    assert board.normal_ram.contains(window.start, window.size)
    assert window.end() <= secure.start or secure.end() <= window.start


@pytest.mark.parametrize("name", ["raspi3", "raspi4"])
def test_armstub_is_not_patched_or_overwritten_by_the_boot_firmware(name):
    """That firmware writes into a stub with this mark, and loads the device tree after the stub."""
    board, image = firmware.load_board(name), assemble.build_image(name)
    assert field(image, 0xF0) != 0x5AFE570B
    assert len(image) <= board.device_tree < board.normal_entry


def test_riscv_image_starts_with_a_jump_over_its_header():
    image = assemble.build_image("riscv")
    assert field(image, 0) == header.HEADER_BYTES << 20 | RISCV_JUMP
    assert image[4:8] == b"BLSP"
    assert field(image, header.API_OFFSET) == field(image, header.IMAGE_BYTES) == len(image)


@pytest.fixture
def registers(monkeypatch):
    """Stands in for a chip. Each of its registers starts with every bit set."""
    written = {}
    monkeypatch.setattr(chip, "store32", written.__setitem__)
    monkeypatch.setattr(chip, "load32", lambda address: written.get(address, 0xFFFF_FFFF))
    monkeypatch.setattr(cpu, "MODEL", cpu.Model())
    return written


def test_pine64_gives_its_first_32_mib_to_the_secure_world_alone(registers):
    firmware.load_board("pine64").chip.prepare()
    assert registers == {
        0x01C1_E108: 0xF000_0000,
        0x01C1_E110: 0,
        0x01C1_E118: 0xC000_0000 | 0x18 << 1 | 1,
        0x01C1_E018: 0xFFFF_FFFE,
    }


@pytest.mark.parametrize(
    ("name", "processor", "l2_control"), [("raspi3", 0x410F_D034, None), ("raspi4", 0x410F_D083, 0x22)]
)
def test_only_the_pi_4_has_its_cache_slowed(registers, name, processor, l2_control):
    cpu.MODEL.registers["midr_el1"] = processor
    firmware.load_board(name).chip.prepare()
    assert cpu.MODEL.registers.get("s3_1_c11_c0_2") == l2_control
