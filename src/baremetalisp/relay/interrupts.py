"""Turns on the normal world's side of the interrupt controller, as an operating system would."""

from baremetalisp.prim.cpu import execute, write_register
from baremetalisp.prim.memory import store32
from baremetalisp.secure.platforms.firmware.drivers.gic import CONTROL, OWN_GROUP, PRIORITY_MASK, Gic
from baremetalisp.secure.platforms.firmware.drivers.gic_v3 import (
    NORMAL_GROUP,
    OWN_AFFINITY_ROUTING,
    SYSTEM_REGISTERS_ONLY,
    GicV3,
)


def start_in_normal_world(gic: Gic) -> None:
    if isinstance(gic, GicV3):
        gic.set_control(OWN_AFFINITY_ROUTING | NORMAL_GROUP)
        write_register("icc_sre_el1", SYSTEM_REGISTERS_ONLY)
        execute("isb")
        write_register("icc_pmr_el1", 0xFF)
        write_register("icc_igrpen1_el1", 1)
    else:
        store32(gic.distributor + CONTROL, OWN_GROUP)  # Three fixed registers.
        store32(gic.cpu + PRIORITY_MASK, 0xFF)
        store32(gic.cpu + CONTROL, OWN_GROUP)
