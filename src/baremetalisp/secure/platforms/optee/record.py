"""The build record: what only `blisp build` knows, put into the application for the service to read."""

from dataclasses import dataclass
from typing import Final

from baremetalisp.prim.crypto import HASH_BYTES
from baremetalisp.secure.service.platform import Known

MAGIC: Final = b"\x89BLISP-TA-RECORD"
HASH_START: Final = len(MAGIC)
HASH_END: Final = HASH_START + HASH_BYTES


@dataclass(slots=True)
class BuildRecord:
    image_hash: bytes  # of the application's ELF file, with zeros in this field
    for_emulator: bool  # The dev kit is that of an emulated board.
    publicly_signed: bool  # Anyone has the signing key, and so can replace the application.
    rollback: Known  # whether the OP-TEE that came with the kit keeps its storage from being rolled back
    sector_count: int
    api: bytes  # empty for the built-in one


def decode_record(record: bytes) -> BuildRecord:
    facts = record[HASH_END:]
    sector_count = int.from_bytes(facts[3:5], "little")
    return BuildRecord(
        record[HASH_START:HASH_END], facts[0] != 0, facts[1] != 0, Known(facts[2]), sector_count, facts[5:]
    )
