"""Replacing the application of release 2, on a model of OP-TEE with the objects which that release wrote."""

from contextlib import suppress
from itertools import count

from compatibility.kept import RELEASES, TEMP, unpacked
from support.devices.nor import Board, PowerCut
from support.emulated.optee_model import Model, new_flash
from support.store.stores import append, readings_of, whole_state_of

from baremetalisp.secure.service.store.flash.header import FORMAT_VERSION
from baremetalisp.secure.service.store.store import open_store

(RELEASE_2,) = (release for release in RELEASES if release.name == "v2")


def reopened():
    return open_store(Board(new_flash()))


def test_the_first_commit_migrates_whole_or_not_at_all_at_every_power_cut(monkeypatch, tmp_path):
    model, added = Model(monkeypatch), (TEMP[-1][0] + 60, 7)
    kept = {
        path.name: path.read_bytes() for path in unpacked(RELEASE_2 / "optee/objects", tmp_path).iterdir()
    }
    model.objects = dict(kept)
    before = whole_state_of(reopened())
    assert model.objects == kept, "reading changes nothing, so the older application can be put back"
    append(reopened(), "temp", [added])
    after, seen = whole_state_of(reopened()), []
    assert readings_of(reopened(), "temp") == [*TEMP, added]
    for writes in count():
        model.objects, model.writes, model.writes_before_cut = dict(kept), [], writes
        with suppress(PowerCut):
            append(reopened(), "temp", [added])
            break
        model.writes_before_cut = None
        seen.append([before, after].index(whole_state_of(reopened())))
        append(reopened(), "new", [(1, 2)])
        store = reopened()
        assert store.ledger.header.version == FORMAT_VERSION and readings_of(store, "new") == [(1, 2)]
    assert seen == sorted(seen) and set(seen) == {0, 1}
