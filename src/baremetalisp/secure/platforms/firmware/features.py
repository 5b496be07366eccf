"""Which optional parts of Arm's architecture this core has, as its ID registers say.

Registers of later versions are named by their encodings. Older cores read them as zero.
"""

from baremetalisp.prim.cpu import read_register
from baremetalisp.prim.integers import i64


def field(register: i64, lowest_bit: i64) -> i64:
    return (register >> lowest_bit) & 15


def core_number() -> i64:
    return read_register("mpidr_el1") & 0xFF


def has_el2() -> bool:
    return field(read_register("id_aa64pfr0_el1"), 8) != 0


def has_gic_registers() -> bool:
    return field(read_register("id_aa64pfr0_el1"), 24) != 0


def has_sve() -> bool:
    return field(read_register("id_aa64pfr0_el1"), 32) != 0


def branch_isolation() -> i64:
    """CSV2: 0 if one context can train the branch predictor for another."""
    return field(read_register("id_aa64pfr0_el1"), 56)


def has_store_bypass_control() -> bool:
    return field(read_register("id_aa64pfr1_el1"), 4) != 0


def memory_tagging() -> i64:
    """The version of MTE, or 0."""
    return field(read_register("id_aa64pfr1_el1"), 8)


def sme() -> i64:
    """The version of SME, or 0."""
    return field(read_register("id_aa64pfr1_el1"), 24)


def streams_every_instruction() -> bool:
    """FA64, in ID_AA64SMFR0_EL1."""
    return read_register("s3_0_c0_c4_5") < 0


def has_pointer_authentication() -> bool:
    algorithms = read_register("id_aa64isar1_el1") & 0xFF00_0FF0
    return algorithms != 0 or read_register("s3_0_c0_c6_2") & 0xFF00 != 0


def has_privileged_access_never() -> bool:
    return field(read_register("id_aa64mmfr1_el1"), 20) != 0


def has_performance_monitors() -> bool:
    return 0 < field(read_register("id_aa64dfr0_el1"), 8) < 15
