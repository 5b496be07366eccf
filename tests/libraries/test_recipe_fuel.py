"""With today's libraries, a recipe gives a release's answer within the fuel that it needed then."""

import pytest
from compatibility.kept import RELEASES, read_json, unpacked
from compatibility.pinning.fuel import recipe_fuel

from baremetalisp import Device


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_no_recipe_needs_more_fuel_when_it_is_linked_again(release, tmp_path):
    with Device.open(unpacked(release / "process", tmp_path)) as device:
        today = recipe_fuel(device)
    for name, then in read_json(release / "fuel/recipes.json.gz").items():
        assert today[name]["answer"] == then["answer"], name
        assert today[name]["fuel"] <= then["fuel"], name
