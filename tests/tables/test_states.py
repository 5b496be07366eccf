import pytest
from support.tables import read, readings, refusal

STATES = ("idle", "run", "unknown")


def values(text, **choices):
    return [value for _, value in readings(text, **{"time": None, **choices})]


@pytest.mark.parametrize("column", ["temp", "#1"])
@pytest.mark.parametrize("cells", [("on", "off"), ("TRUE", "False"), (" On ", "0")])
def test_a_switch_is_read_as_one_and_zero(cells, column):
    assert values("temp\n" + "{}\n{}\n".format(*cells) * 400, column=column) == [1, 0] * 400


def test_json_has_switches_too():
    assert values('{"temp": true}\n{"temp": false}\n') == [1, 0]


def test_a_column_may_be_named_as_a_state_is():
    assert values("date,on\n2010-01-01,on\n", column="on", time="date") == [1]


@pytest.mark.parametrize(
    "text", ["temp\noff\n21.5\n", "temp\n21.5\noff\n", "temp\n" + "1\n" * 999 + "5\noff\n"]
)
def test_a_switch_among_measurements_is_refused_unless_it_is_called_missing(text):
    assert '"off" is not a number' in refusal(text, time=None).message
    assert read(text, time=None, missing=("off",))[0].skipped == 1


@pytest.mark.parametrize("column", ["temp", "#1"])
def test_listed_states_are_read_as_codes(column):
    table, found = read("temp\n" + "Run\nidle\nNA\nunknown\n" * 200, column, None, states=STATES)
    assert ([value for _, value in found], table.skipped, table.decimals) == ([1, 0, 2] * 200, 200, 0)


@pytest.mark.parametrize("cell", ["fault", "on", "1"])
@pytest.mark.parametrize("above", [0, 500])
def test_any_other_cell_is_refused_with_the_list(cell, above):
    error = refusal("temp\n" + "run\n" * above + f"{cell}\nrun\n", time=None, states=STATES)
    assert error.line == above + 2 and 'none of the states "idle", "run", "unknown"' in error.message


@pytest.mark.parametrize("states", [("a", "A"), ("a", "")])
def test_states_need_names_of_their_own(states):
    assert "repeated name" in refusal("temp\na\n", time=None, states=states).message
