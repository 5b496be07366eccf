import pytest
from support.tables import read, refusal


def values(cells, delimiter=";", **choices):
    text = "".join(f'x{delimiter}"{cell}"\n' for cell in ["temp", *cells])
    table, found = read(text, time=None, **choices)
    return [value for _, value in found], choices.get("decimals", table.decimals)


@pytest.mark.parametrize(
    ("cells", "units", "decimals"),
    [
        (["1", "2.5", "-0.25"], [100, 250, -25], 2),
        (["40.0", "41.0"], [400, 410], 1),
        (["+.5", "5.", "007"], [5, 50, 70], 1),
        (["\N{MINUS SIGN}3,5", "\N{EN DASH}4"], [-35, -40], 1),
        (["1,234.5", "1,234"], [12345, 12340], 1),
        (["1.234", "1.234,5"], [12340, 12345], 1),
        (["1,234", "1,234,567"], [1234, 1234567], 0),
        (["1,234", "0,125"], [1234, 125], 3),
        (
            ["1 234,5", "1\N{NARROW NO-BREAK SPACE}234", "1\N{RIGHT SINGLE QUOTATION MARK}234"],
            [12345, 12340, 12340],
            1,
        ),
        (["12,34,567.8"], [12345678], 1),
        (["3.940000E+01", "1e3", "25e-1"], [394, 10000, 25], 1),
        (["\N{FULLWIDTH DIGIT THREE}\N{FULLWIDTH FULL STOP}5", "'2.5"], [35, 25], 1),
        (["9223372036854775807", "-9223372036854775808"], [2**63 - 1, -(2**63)], 0),
        (["0.100000000000000001"], [100000000000000001], 18),
    ],
)
def test_numbers_are_read_exactly(cells, units, decimals):
    assert values(cells) == (units, decimals)


@pytest.mark.parametrize(
    "cell",
    ["1.2.3", "12,34,5", "1 2", "5%", "$5", "39 F", "inf", "0x10", "1-2", "2\N{SUPERSCRIPT TWO}", ".", "e5"],
)
def test_what_is_not_plainly_a_number_is_refused(cell):
    assert refusal(["1", cell], values).message == f'line 3, column 2 (temp): "{cell}" is not a number'


@pytest.mark.parametrize(("cell", "delimiter"), [("1.234", ";"), ("1,234", "\t")])
def test_an_ambiguous_mark_is_refused_until_an_option_settles_it(cell, delimiter):
    error = refusal([cell, "7"], values, delimiter=delimiter)
    assert "could mean" in error.message and "--decimal-mark" in error.hint
    assert values([cell], delimiter, decimal_mark=cell[1]) == ([1234], 3)
    assert values([cell], delimiter, decimal_mark={",": ".", ".": ","}[cell[1]]) == ([1234], 0)


@pytest.mark.parametrize(
    ("text", "decimals"),
    [('x,temp\nx,"1,234"\n', 0), ("x;temp\nx;1,234\n", 3), ("x\ttemp\n14.03.2010\t1,234\n", 3)],
)
def test_a_comma_means_what_is_customary_in_such_a_file_and_a_note_says_so(text, decimals):
    table, found = read(text, time=None)
    assert (found, table.decimals) == ([(0, 1234)], decimals)
    assert "--decimal-mark" in table.notes[0]


def test_a_comma_is_in_doubt_when_the_delimiter_and_the_dates_disagree():
    assert "could mean" in refusal('date,temp\n14.03.2010,"1,234"\n').message


def test_three_decimals_in_a_plain_csv_are_decimals():
    table, found = read("x,temp\nx,21.375\n", time=None)
    assert (found, table.decimals, table.notes) == ([(0, 21375)], 3, [])


def test_another_column_settles_the_mark_and_a_note_says_so():
    table, found = read("wind;temp\n0,5;1.234\n", time=None)
    assert (found, table.decimals) == ([(0, 1234)], 0)
    assert table.notes == ['"1.234" was read as 1234; --decimal-mark says otherwise']


def test_mixed_marks_are_refused_with_both_lines():
    error = refusal(["1.5", "2", "2,5"], values)
    assert error.line == 4 and 'line 2 has "1.5"' in error.message


def test_nothing_is_rounded_unless_asked():
    assert values(["1.50", "2"], decimals=1) == ([15, 20], 1)
    error = refusal(["1.5", "1.25"], values, decimals=1)
    assert (error.line, error.column) == (3, 2) and "--round" in error.hint
    assert values(["1.25", "1.35", "-1.26"], decimals=1, round=True) == ([12, 14, -13], 1)


@pytest.mark.parametrize("cells", [["9223372036854775808"], ["0.5", "922337203685477581"], ["1e999"]])
def test_a_value_beyond_64_bits_is_refused(cells):
    assert "does not fit in 64 bits" in refusal(cells, values).message
