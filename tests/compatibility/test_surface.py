"""No command, flag, Python name, member or argument of a release may disappear."""

import copy
import json
from pathlib import Path

import pytest
from support.surface import losses, surface

RELEASES = {
    path.parent.name: json.loads(path.read_text()) for path in Path(__file__).parent.glob("v*/surface.json")
}
RELEASE_1 = RELEASES["v1"]


@pytest.mark.parametrize("release", sorted(RELEASES))
def test_all_that_a_release_offered_is_still_there(release):
    assert list(losses(RELEASES[release], surface())) == []


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda now: now.pop("blisp fleet status"), "blisp fleet status is gone"),
        (lambda now: now["blisp eval"]["by name"].remove("--fuel VALUE"), "blisp eval lost --fuel VALUE"),
        (lambda now: now.pop("baremetalisp.BLispError.kind"), "baremetalisp.BLispError.kind is gone"),
        (lambda now: now["baremetalisp.Device.eval"]["by name"].remove("key"), "Device.eval lost key"),
        (lambda now: now["baremetalisp.Device.append"]["by position"].reverse(), "no longer starts with"),
        (lambda now: now["baremetalisp.Device.open"]["needs"].append("backend"), "now needs backend"),
    ],
)
def test_each_kind_of_loss_is_noticed(damage, complaint):
    damaged = copy.deepcopy(RELEASE_1)
    damage(damaged)
    [loss] = losses(RELEASE_1, damaged)
    assert complaint in loss
