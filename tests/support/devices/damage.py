"""Damage to the flash of a device on the model board."""

from baremetalisp.secure.service.store.commit.journal import SLOT_BYTES

ALL = 1000


def lose_commits(home, depth):
    """Flip a bit in each of the newest commit records."""
    journal = home.service.state.store().ledger.journal
    entry = journal.newest
    for _ in range(depth):
        if entry is not None:
            home.board.chip.data[journal.offset(entry.sector, entry.slot) + SLOT_BYTES // 2] ^= 1
            entry = journal.previous(entry)
    home.restart()
    assert home.info().damage != ""
