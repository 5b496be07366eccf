"""Small stores that releases 1 and 2 wrote on the flash model. Never regenerate them."""

import gzip
import itertools
from pathlib import Path

import pytest
from support.devices.nor import Cut, NorFlash, PowerCut
from support.store.stores import (
    JOB,
    SETTINGS,
    append,
    merged,
    open_on,
    readings_of,
    refuses,
    sample,
    state_of,
)

from baremetalisp.secure.lang.diagnostics import ErrorKind
from baremetalisp.secure.service.store.flash.header import read_header
from baremetalisp.secure.service.store.series.deletion import Period

pytestmark = pytest.mark.usefixtures("either_code")

# "handed-over" lost power just as its journal changed sectors. Release 2 began with release 1's "used".
NAMES = ["1/used", "1/full", "1/handed-over", "2/used", "2/full"]
SERIES = {
    "sensor": (2, 2, 1_000_000, False, 0, [(1, 10), (2, 20)]),
    "temp": (1, 290, 290, True, 10, sample(290, 10)),
    "wide": (18, 3, 1_000_000, False, 0, [(-(2**63), 2**63 - 1), (2**63 - 1, -(2**63)), (0, 0)]),
}
SERIES_2 = {"temp": (1, 290, 290, True, 53, sample(290, 53)), "wind": (1, 200, 10**9, True, 0, sample(200))}
MORE = {
    "1/full": {"rest": (1, 4940, 1_000_000, False, 0, sample(4940))},
    "2/used": SERIES_2,
    "2/full": SERIES_2 | {"rest": (1, 3111, 10**9, True, 0, sample(3111))},
}
POLICIES = {"1": b"", "2": b"old policy"}


def kept_flash(name):
    flash = NorFlash(2048, 24)
    flash.data[:] = gzip.decompress((Path(__file__).parent / f"format_{name}.img.gz").read_bytes())
    return flash


def kept_state(name, serial=7, reply=b"old reply"):
    return SERIES | MORE.get(name, {}), b"old api " * 30, 0, serial, reply


def first_change(store):
    store.set_policy(b"policy")
    store.record_job(8, JOB, b"new reply")
    store.commit()


@pytest.mark.parametrize("name", NAMES)
def test_a_store_opens_whole_and_reading_leaves_it_as_it_is(name):
    flash = kept_flash(name)
    store = open_on(flash)
    assert (state_of(store), store.settings, store.policy()) == (
        kept_state(name),
        SETTINGS,
        POLICIES[name[0]],
    )
    assert flash.operations == 0


@pytest.mark.parametrize(
    ("name", "how"),
    [
        *((name, how) for how in Cut for name in ("1/used", "2/used")),
        ("1/handed-over", Cut.BITS),
        ("1/handed-over", Cut.GARBAGE),
        ("1/full", Cut.CACHED),
        ("2/full", Cut.BITS),
    ],
)
def test_the_first_change_migrates_it_whole_or_not_at_all(name, how):
    old = (int(name[0]), kept_state(name), POLICIES[name[0]])
    new = (3, kept_state(name, 8, b"new reply"), b"policy")
    seen = []
    for operation in itertools.count():
        flash = kept_flash(name)
        store = open_on(flash)
        number = store.commit_number()
        flash.cut_power(operation, how)
        try:
            first_change(store)
            break
        except PowerCut:
            store = open_on(flash)
        seen.append((read_header(flash).version, state_of(store), store.policy()))
        assert seen[-1] in (old, (3, *old[1:]), new)  # making room is a commit of its own
        if "full" not in name or operation % 8 == 0:  # making room again takes long
            first_change(store)
            assert open_on(flash).policy() == b"policy" and store.commit_number() > number
    assert (seen[0], seen[-1]) == (old, new)


def test_a_migration_keeps_bookmarks_replies_limits_and_time_decimals():
    flash = kept_flash("2/used")
    append(open_on(flash), "new", [])
    store = open_on(flash)
    assert (read_header(flash).version, store.bookmarks()) == (3, {"log": b"line 3"})
    assert store.last_reply(b"hers") == b"her reply"
    assert (store.series("new").retention, store.series("wind").time_decimals) == (10**6, 3)


def test_a_delete_cuts_chunks_of_every_format():
    store = open_on(kept_flash("2/used"))
    append(store, "temp", sample(70, 343))
    for first in (130, 310, 380):
        assert store.delete("temp", Period(60 * first, 60 * (first + 5), 1)) == 5
    store.commit()
    kept = sample(7, 123) + sample(175, 135) + sample(65, 315) + sample(28, 385)
    assert (readings_of(store, "temp"), merged(store, ["temp"])) == (kept, [(0, *each) for each in kept])


def test_old_and_new_chunks_roll_and_are_reclaimed_together():
    flash = kept_flash("1/used")
    store = open_on(flash)
    for n in range(40):
        append(store, "temp", sample(7, 300 + 7 * n))
        for _ in range(5):
            store.set_api(b"churn" * 100, 1)
            store.commit()
        assert readings_of(store, "temp") == sample(290, 17 + 7 * n)
    assert max(flash.erases[3:]) > 3
    assert readings_of(open_on(flash), "wide") == SERIES["wide"][5]


def test_a_full_store_can_be_emptied_and_used_again():
    store = open_on(kept_flash("1/full"))
    with refuses(ErrorKind.STORAGE, "the store is full"):
        append(store, "rest", sample(2000))
    store.set_capacity("rest", 500)
    store.commit()
    append(store, "rest", sample(400, 4940))
    assert readings_of(store, "rest") == sample(500, 4840)


def test_damage_just_after_the_migration_loses_nothing():
    flash = kept_flash("1/used")
    store = open_on(flash)
    first_change(store)
    flash.data[store.ledger.log.root.offset] ^= 1
    store = open_on(flash)
    store.salvage()
    store.commit()
    assert state_of(store) == kept_state("1/used", 8, b"new reply")
