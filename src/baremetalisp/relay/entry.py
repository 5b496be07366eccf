"""Makes an SMC whenever the host rings the doorbell."""

from baremetalisp.prim.cpu import execute, secure_monitor_call
from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import load64, store64
from baremetalisp.relay.doorbell import CALL, DONE
from baremetalisp.relay.interrupts import start_in_normal_world
from baremetalisp.secure.platforms.firmware.boards.chosen import BOARD
from baremetalisp.secure.platforms.firmware.drivers.uart import NOTHING


def relay_main() -> None:
    uart, gic = BOARD.doorbell, BOARD.interrupt_controller()
    assert uart is not None
    uart.start()
    if gic is not None:
        # The interrupt stays masked here. It only ends a WFI, or suspends the secure world.
        start_in_normal_world(gic)
        gic.route(uart.interrupt, 0)
        gic.enable(uart.interrupt)
        uart.listen(True)
    uart.put(DONE)
    while True:
        byte = uart.get()
        if byte == CALL:
            call(BOARD.window.start)
            uart.put(DONE)
        elif byte == NOTHING and gic is not None:
            execute("wfi")


def call(block: i64) -> None:
    """`block` is the start of the shared window, which is far longer than these four words."""
    execute("dmb sy")
    x0, x1, x2, x3 = secure_monitor_call(
        load64(block), load64(block + 8), load64(block + 16), load64(block + 24)
    )
    store64(block, x0)
    store64(block + 8, x1)
    store64(block + 16, x2)
    store64(block + 24, x3)
    execute("dmb sy")
