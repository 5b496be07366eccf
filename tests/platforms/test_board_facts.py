"""Each board's addresses, against its device tree in Debian's kernel and against Trusted Firmware-A."""

import ast
import re
from pathlib import Path

import pytest

from baremetalisp.secure.platforms.firmware import opteed
from baremetalisp.secure.platforms.firmware.drivers import chip, watchdog
from baremetalisp.secure.platforms.firmware.region import Region
from baremetalisp.toolchain.firmware import load_board
from emulation import debian, trusted_firmware
from emulation.workshop import run

pytestmark = pytest.mark.platforms

EXAMPLES = Path(__file__).parents[2] / "examples" / "boards"
TREES = {"pine64": "sun50i-a64-pine64-plus", "raspi3": "bcm2837-rpi-3-b", "raspi4": "bcm2711-rpi-4-b"}
HEADERS = {
    "qemu-tfa": ["plat/qemu/qemu/include/platform_def.h"],
    "pine64": [
        "plat/allwinner/common/include/platform_def.h",
        "plat/allwinner/sun50i_a64/include/sunxi_mmap.h",
    ],
    "raspi3": ["plat/rpi/rpi3/include/platform_def.h"],
    "raspi4": ["plat/rpi/rpi4/include/platform_def.h", "include/lib/cpus/aarch64/cortex_a72.h"],
}
FIRST_PRIVATE_INTERRUPT, FIRST_SHARED_INTERRUPT = 16, 32


class Tree:
    def __init__(self, path):
        self.path = path

    def text(self, node, name):
        return run("fdtget", self.path, node, name).decode().strip()

    def cells(self, node, name):
        return [int(cell, 16) for cell in run("fdtget", "-tx", self.path, node, name).split()]

    def children(self, node):
        return run("fdtget", "--list", self.path, node).decode().split()

    def device(self, compatible):
        """The first device on the bus that is of this kind."""
        for child in self.children("/soc"):
            if compatible.encode() in run("fdtget", "--default=", self.path, f"/soc/{child}", "compatible"):
                return f"/soc/{child}"
        raise LookupError(compatible)

    def address(self, compatible, index=0):
        """Where the cores see one of a device's ranges of registers."""
        on_bus = self.cells(self.device(compatible), "reg")[2 * index]
        ranges, step = self.cells("/soc", "ranges"), 2 + self.cells("/", "#address-cells")[0]
        for start in range(0, len(ranges), step):
            bus, *_, physical, size = ranges[start : start + step]
            if bus <= on_bus < bus + size:
                return physical + on_bus - bus
        return on_bus


def debian_tree(name):
    return Tree(debian.kernel() / f"{TREES[name]}.dtb")


def defined(board, *macros):
    """The values of Trusted Firmware's macros, as its assembler would see them."""
    headers = [Path(header) for header in HEADERS[board]]
    folders = ["include", "include/arch/aarch64", *(header.parent for header in headers)]
    text = "".join(f'#include "{header}"\n' for header in headers) + f"VALUES {', '.join(macros)},"
    flags = ["-D__ASSEMBLER__", "-DBL32_RAM_LOCATION_ID=SEC_DRAM_ID", *(f"-I{folder}" for folder in folders)]
    expanded = run(
        "aarch64-linux-gnu-cpp", "-P", *flags, folder=trusted_firmware.source(), given=text.encode()
    )
    arithmetic = ast.parse(expanded.decode().partition("VALUES")[2].strip(), mode="eval")
    return eval(compile(arithmetic, board, "eval"), {"__builtins__": {}})


@pytest.mark.parametrize(
    ("name", "uart"),
    [("pine64", "snps,dw-apb-uart"), ("raspi3", "bcm2835-aux-uart"), ("raspi4", "bcm2835-aux-uart")],
)
def test_console_is_the_uart_that_the_device_tree_makes_standard_output(name, uart):
    tree = debian_tree(name)
    alias = tree.text("/chosen", "stdout-path").partition(":")[0]
    assert tree.text("/aliases", alias) == tree.device(uart)
    assert load_board(name).console.registers.start == tree.address(uart)


@pytest.mark.parametrize(("name", "uart"), [("pine64", "snps,dw-apb-uart"), ("raspi4", "bcm2835-aux-uart")])
def test_gic_and_its_interrupts_match_the_device_tree(name, uart):
    board, tree = load_board(name), debian_tree(name)
    assert (board.gic.distributor, board.gic.cpu) == (tree.address("gic-400"), tree.address("gic-400", 1))
    assert board.timer.interrupt == FIRST_PRIVATE_INTERRUPT + tree.cells("/timer", "interrupts")[1]
    assert board.console.interrupt == FIRST_SHARED_INTERRUPT + tree.cells(tree.device(uart), "interrupts")[1]


@pytest.mark.parametrize("name", ["raspi3", "raspi4"])
def test_pi_has_the_cores_watchdog_and_core_registers_of_its_device_tree(name):
    board, tree = load_board(name), debian_tree(name)
    assert board.cores == sum(node.startswith("cpu@") for node in tree.children("/cpus"))
    assert board.entropy.base == tree.address("bcm2835-rng" if name == "raspi3" else "bcm2711-rng200")
    assert board.power.base == tree.address("bcm2835-pm-wdt")
    assert board.chip.core_registers == tree.address("bcm2836-l1-intc")


@pytest.mark.parametrize("name", ["raspi3", "raspi4"])
def test_pi_counter_and_watchdog_match_trusted_firmware(name):
    board = load_board(name)
    facts = {
        "SYS_COUNTER_FREQ_IN_TICKS": board.counter_hertz,
        "PLAT_RPI_MINI_UART_BASE": board.console.registers.start,
        "RPI3_PM_BASE": board.power.base,
        "RPI3_PM_RSTC_OFFSET": watchdog.RESET_CONTROL,
        "RPI3_PM_RSTS_OFFSET": watchdog.RESET_STATUS,
        "RPI3_PM_WDOG_OFFSET": watchdog.COUNTDOWN,
        "RPI3_PM_PASSWORD": watchdog.PASSWORD,
        "RPI3_PM_RSTC_WRCFG_MASK": watchdog.KIND_OF_RESET,
        "RPI3_PM_RSTC_WRCFG_FULL_RESET": watchdog.FULL_RESET,
        "RPI3_PM_RSTS_WRCFG_HALT": watchdog.STAY_HALTED,
    }
    assert dict(zip(facts, defined(name, *facts), strict=True)) == facts


def test_raspi4_is_prepared_as_trusted_firmware_prepares_it():
    base = load_board("raspi4").chip.core_registers
    source, prescaler, latency, set_up = defined(
        "raspi4",
        "RPI4_LOCAL_CONTROL_BASE_ADDRESS",
        "RPI4_LOCAL_CONTROL_PRESCALER",
        "CORTEX_A72_L2_DATA_RAM_LATENCY_3_CYCLES",
        "CORTEX_A72_L2CTLR_DATA_RAM_SETUP_SHIFT",
    )
    assert (base + chip.COUNTER_SOURCE, base + chip.COUNTER_PRESCALER) == (source, prescaler)
    assert latency | 1 << set_up == chip.SLOWER_L2_DATA


def test_pine64_runs_where_trusted_firmware_enters_its_payload():
    board = load_board("pine64")
    ours = (board.secure_ram.start, board.console.registers.start, board.gic.distributor, board.gic.cpu)
    assert ours == defined("pine64", "BL32_BASE", "SUNXI_UART0_BASE", "SUNXI_GICD_BASE", "SUNXI_GICC_BASE")
    makefile = (trusted_firmware.source() / "plat/allwinner/common/allwinner-common.mk").read_text()
    assert board.normal_entry == int(re.search(r"PRELOADED_BL33_BASE\s*\?=\s*(\w+)", makefile)[1], 16)


def test_u_boot_is_told_to_load_linux_between_the_pine64s_secure_ram_and_its_window():
    board, kernel = load_board("pine64"), (debian.kernel() / "Image").read_bytes()
    address = int(
        re.search(r"^kernel_addr_r=(\w+)$", (EXAMPLES / "pine64.env").read_text(), re.MULTILINE)[1], 16
    )
    size_in_memory = int.from_bytes(kernel[16:24], "little")
    assert board.secure_ram.end() <= address <= board.window.start - size_in_memory


def test_qemu_tfa_keeps_to_the_payloads_ram_and_clear_of_the_firmwares_flash():
    board = load_board("qemu-tfa")
    assert (board.secure_ram.start, board.secure_ram.end()) == defined("qemu-tfa", "BL32_BASE", "BL32_LIMIT")
    package, room = defined("qemu-tfa", "PLAT_QEMU_FIP_BASE", "PLAT_QEMU_FIP_MAX_SIZE")
    assert package == trusted_firmware.PACKAGE_OFFSET
    assert board.flash.region.start >= package + room


def test_kernel_returns_to_the_monitor_with_the_numbers_of_opteed():
    ours = {name: value for name, value in vars(opteed).items() if name.startswith("RETURN_")}
    header = (trusted_firmware.source() / "services/spd/opteed/teesmc_opteed.h").read_text()
    theirs = re.findall(r"#define TEESMC_OPTEED_FUNCID_(RETURN_\w+)\s+(\d+)", header)
    assert {name: 0xBE00_0000 + int(number) for name, number in theirs} == ours


@pytest.mark.parametrize("name", TREES)
def test_overlay_applies_to_debians_tree_and_reserves_what_the_firmware_uses(name, tmp_path):
    board, tree = load_board(name), Tree(tmp_path / "merged.dtb")
    run("dtc", "-o", tmp_path / "overlay.dtbo", EXAMPLES / f"{name}.dtso")
    run("fdtoverlay", "-i", debian_tree(name).path, "-o", tree.path, tmp_path / "overlay.dtbo")

    for label, region in (("secure", board.secure_ram), ("window", board.window)):
        node = f"/reserved-memory/{label}@{region.start:x}"
        cells = tree.cells(node, "reg")
        assert len(cells) == tree.cells("/reserved-memory", "#address-cells")[0] + 1
        assert Region(*cells[-2:]) == region
        assert tree.text(node, "no-map") == ""
    assert tree.text("/firmware/optee", "compatible") == "linaro,optee-tz"
    assert tree.text("/psci", "method") == "smc"
    assert {tree.text(f"/cpus/cpu@{core}", "enable-method") for core in range(4)} == {"psci"}


@pytest.mark.parametrize("name", ["raspi3", "raspi4"])
def test_config_txt_loads_linux_where_the_monitor_starts_it(name):
    board = load_board(name)
    settings = dict(re.findall(r"^(\w+)=(.*)$", (EXAMPLES / "config.txt").read_text(), re.MULTILINE))
    assert int(settings["kernel_address"], 16) == board.normal_entry
    assert int(settings["device_tree_address"], 16) == board.device_tree
