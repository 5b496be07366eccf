"""A device can follow any number of files, and `blisp bookmarks` lists and removes their places."""

import pytest
from support.commands import blisp, succeed
from support.devices.live import OWNER
from support.devices.logs import HeldDevice

from baremetalisp.owner import Wipe
from baremetalisp.tables.ingest import Target
from baremetalisp.tables.live.follow import Follower
from baremetalisp.tables.options import Options


@pytest.fixture
def held(tmp_path, monkeypatch):
    made = HeldDevice(tmp_path / "device", monkeypatch)
    with made.device:
        yield made


def follow(held, path, value=None):
    if value is not None:
        with path.open("a") as file:
            file.write(f"{value}\n" if file.tell() else f"temp\n{value}\n")
    follower = Follower(path, held.folder, [Target("temp", 0)], Options("temp"))
    follower.stop()
    return follower.run().stored


def listed(held, *options):
    return succeed("bookmarks", "--device", held.folder, "--json", *options).records[0]


def test_more_files_than_the_store_has_bookmarks_for_all_keep_their_places(held, tmp_path):
    paths = [tmp_path / f"day{number}.csv" for number in range(40)]
    for path in paths[:20]:
        assert follow(held, path, 1) == 1
    with held.device.appending() as batch:
        for number in range(236):
            batch.bookmark(f"follow {number:024x}", b"of an earlier release")
    for path in paths[20:]:
        assert follow(held, path, 1) == 1
    assert len(listed(held)["bookmarks"]) == 276
    assert [follow(held, path, 2) for path in paths] == [1] * 40
    held.device.change(Wipe(), OWNER)
    assert listed(held)["bookmarks"] == []


def test_bookmarks_are_listed_and_removed_by_name_by_file_or_once_the_file_has_gone(held, tmp_path):
    paths = [tmp_path / f"{name}.csv" for name in "abcd"]
    for path in paths:
        follow(held, path, 1)
    found = {each["file"]: each for each in listed(held)["bookmarks"]}
    assert [(found[str(path)]["series"], found[str(path)]["line"]) for path in paths] == [(["temp"], 2)] * 4
    paths[2].unlink()
    removed = listed(held, "--remove", paths[0], "--remove", found[str(paths[1])]["name"], "--remove-gone")
    assert sorted(each["file"] for each in removed["removed"]) == list(map(str, paths[:3]))
    assert f"{paths[3]}  line 2  temp" in succeed("bookmarks", "--device", held.folder).out
    assert (follow(held, paths[0]), follow(held, paths[3])) == (1, 0)
    assert blisp("bookmarks", "--device", held.folder, "--remove", "other").status == 2
