import pytest
from support.devices.nor import Cut, NorFlash, PowerCut
from support.store.stores import (
    JOB,
    append,
    flash_of,
    new_store,
    open_on,
    readings_of,
    refuses,
    reopen,
    sample,
    spoil,
    state_of,
    windows_of,
)

from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault
from baremetalisp.secure.service.store.commit.journal import RECORD_BYTES
from baremetalisp.secure.service.store.series.chunks import read_page

pytestmark = pytest.mark.usefixtures("either_code")


@pytest.fixture
def store(either_code):
    """Its chunks hold 32 readings and its pages 4 chunks. The last commit added readings 280 to 299."""
    store = new_store(NorFlash(2048, 16), api=b"the api")
    store.record_job(9, JOB, b"the reply")
    store.commit()
    append(store, "wind", sample(5))
    append(store, "temp", sample(280))
    append(store, "temp", sample(20, 280))
    return store


def pages_of(store):
    """The pages that list chunks."""
    upper, last = store.series("temp").pages
    return [*read_page(store.ledger.volume, "temp", upper), last]


def chunk_places(store, page=0):
    return [chunk.place for chunk in read_page(store.ledger.volume, "temp", pages_of(store)[page])]


def span(place):
    return slice(place.offset, place.offset + place.length)


def flip(store, offset, bit=0):
    flash_of(store).data[offset] ^= 1 << bit


def newest_record(store):
    journal = store.ledger.journal
    return journal.offset(journal.newest.sector, journal.newest.slot)


def salvaged(store):
    store = reopen(store)
    losses = store.salvage()
    store.record_job(10, JOB, b"salvaged")
    store.commit()
    append(store, "later", sample(100))
    return reopen(store), losses


def test_no_changed_byte_gives_a_wrong_answer_or_a_write(store, either_code):
    expected = state_of(store)
    flash = flash_of(store)
    flash.operations = refusals = 0
    stride = 1 if either_code == "python" else 5  # each step there is many messages
    for offset in range(0, max(store.ledger.volume.heads), stride):
        if flash.data[offset] == 0xFF and offset % 7:
            continue
        flip(store, offset, offset % 8)
        try:
            assert state_of(reopen(store)) == expected
        except Fault as refusal:
            assert refusal.diagnostic.kind is ErrorKind.STORAGE
            refusals += 1
        flip(store, offset, offset % 8)
    assert refusals > 1000 // stride
    assert flash.operations == 0


@pytest.mark.parametrize("commits", [0, 19, 20, 43, 44])
def test_no_flipped_bit_in_the_newest_commit_passes_for_a_power_cut(store, commits):
    """With 24 slots to a sector, the newest is in turn in the middle, last and first of each."""
    for n in range(commits):
        append(store, "wind", sample(1, n))
    for bit in range(RECORD_BYTES * 8):
        flip(store, newest_record(store) + bit // 8, bit % 8)
        with refuses(ErrorKind.STORAGE, "newest commit"):
            reopen(store).series("temp")
        flip(store, newest_record(store) + bit // 8, bit % 8)


def test_a_commit_that_lost_power_before_its_mark_is_protected_once_it_has_been_seen(store):
    mark = newest_record(store) + RECORD_BYTES
    flash_of(store).data[mark : mark + 8] = b"\xff" * 8
    assert reopen(store).series("temp").count == 300
    flip(store, newest_record(store) + 30)
    with refuses(ErrorKind.STORAGE, "newest commit"):
        reopen(store).series("temp")


def test_an_older_commit_copied_over_the_newest_is_noticed(store):
    data, newest = flash_of(store).data, newest_record(store)
    data[newest : newest + RECORD_BYTES] = data[2048 : 2048 + RECORD_BYTES]
    with refuses(ErrorKind.STORAGE, "newest commit"):
        reopen(store).series("temp")


@pytest.mark.parametrize("harm", ["erased", "zeroed", "moved"])
def test_a_harmed_chunk_is_named_and_other_series_still_read(store, harm):
    data = flash_of(store).data
    _, victim, other, _ = chunk_places(store)
    data[span(victim)] = {
        "erased": b"\xff" * victim.length,
        "zeroed": bytes(victim.length),
        "moved": data[other.offset : other.offset + victim.length],
    }[harm]
    with refuses(ErrorKind.STORAGE, f'32 readings of series "temp", at offset {victim.offset},'):
        readings_of(reopen(store), "temp")
    assert readings_of(reopen(store), "wind") == sample(5)


def test_another_genuine_chunk_for_the_same_place_is_noticed(store):
    flash = flash_of(store)
    twin = open_on(flash.copy())
    append(twin, "temp", [(0, 1)] * 16)
    append(store, "temp", [(0, 2)] * 16)
    ours, theirs = chunk_places(store, -1)[-1], chunk_places(twin, -1)[-1]
    assert span(ours) == span(theirs)
    flash.data[span(ours)] = flash_of(twin).data[span(ours)]
    with refuses(ErrorKind.STORAGE, 'readings of series "temp"'):
        readings_of(reopen(store), "temp")


def test_a_store_with_a_damaged_commit_refuses_changes(store):
    flip(store, newest_record(store) + 20)
    before = bytes(flash_of(store).data)
    store = reopen(store)
    for change in (lambda: append(store, "temp", sample(1)), lambda: store.set_api(b"", 5)):
        with refuses(ErrorKind.STORAGE, "damaged"):
            change()
    assert flash_of(store).data == before
    assert store.last_serial() == 9


def test_losing_both_headers_is_damage_and_not_a_new_device(store):
    flip(store, 20)
    flip(store, 1024 + 20)
    with refuses(ErrorKind.STORAGE, "both copies of its header"):
        new_store(flash_of(store))


def test_salvage_drops_only_a_damaged_chunk(store):
    flip(store, chunk_places(store)[1].offset)
    store, losses = salvaged(store)
    assert losses == ['32 of the 300 readings of series "temp"']
    assert readings_of(store, "temp") == sample(32) + sample(236, 64)
    assert (store.series("temp").count, store.api_text()) == (268, b"the api")


def test_salvage_drops_the_chunks_of_a_damaged_page(store):
    flip(store, pages_of(store)[1].place.offset)
    store, losses = salvaged(store)
    assert losses == ['128 of the 300 readings of series "temp"']
    assert readings_of(store, "temp") == sample(128) + sample(44, 256)


@pytest.mark.parametrize(("chunk", "kept"), [(0, sample(268, 32)), (1, sample(22, 10) + sample(236, 64))])
def test_salvage_does_not_revive_what_the_capacity_dropped(store, chunk, kept):
    store.set_capacity("temp", 290)
    store.commit()
    flip(store, chunk_places(store)[chunk].offset)
    store, _ = salvaged(store)
    assert (readings_of(store, "temp"), store.series("temp").count) == (kept, len(kept))


@pytest.mark.parametrize("part", ["commit", "catalog"])
def test_salvage_goes_back_to_the_commit_before_a_damaged_one_and_says_so(store, part):
    if part == "commit":
        flip(store, newest_record(store) + 20)
    else:
        spoil(flash_of(store), store.ledger.log.root)
    store, losses = salvaged(store)
    assert len(losses) == 1 and losses[0].startswith("the latest changes") and part in losses[0]
    assert readings_of(store, "temp") == sample(280)


def test_salvage_drops_a_damaged_unfinished_chunk_and_counts_lost_windows(store):
    store.set_rollup("temp", 300)
    store.set_capacity("temp", 200)
    store.commit()
    append(store, "wind", sample(20, 5))
    flip(store, store.series("wind").open.place.offset)
    flip(store, read_page(store.ledger.volume, "temp", store.series("temp").windows.pages[0])[0].place.offset)
    store, losses = salvaged(store)
    assert losses == [
        '25 of the 25 readings of series "wind"',
        '6 of the 20 windows of the rollup of series "temp"',
    ]
    assert (readings_of(store, "temp"), len(windows_of(store, "temp"))) == (sample(200, 100), 14)


def test_salvage_reports_a_lost_api_text(store):
    flip(store, store.ledger.committed.api.offset)
    with refuses(ErrorKind.STORAGE, "the API text"):
        reopen(store).api_text()
    store, losses = salvaged(store)
    assert (losses, store.api_text()) == (["the API text"], None)


def test_salvage_keeps_the_keys_when_the_whole_journal_is_lost(store):
    flash_of(store).data[2048:6144] = bytes(4096)
    after, _ = salvaged(store)
    assert after.signing_seed == store.signing_seed
    assert [series.name for series in after.all_series()] == ["sensor", "later"]


def test_salvage_of_a_sound_store_loses_nothing(store):
    after, losses = salvaged(store)
    assert (losses, readings_of(after, "temp")) == ([], sample(300))


def test_an_interrupted_salvage_can_be_repeated(store):
    flip(store, newest_record(store) + 20)
    flip(store, chunk_places(store)[0].offset)
    for operation in range(8):
        flash = flash_of(store).copy()
        interrupted = open_on(flash)
        flash.cut_power(operation, Cut.BITS)
        with pytest.raises(PowerCut):
            salvaged(interrupted)
        assert readings_of(salvaged(interrupted)[0], "temp") == sample(248, 32)
