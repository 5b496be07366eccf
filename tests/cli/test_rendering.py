import click

from baremetalisp import BLispError
from baremetalisp.cli.shared.diagnostics import Source, render


def drawn(text, *place, message="m", **details):
    return click.unstyle(render(BLispError("effect", message, *place, **details), Source("<request>", text)))


def test_error_shows_what_where_and_what_to_do():
    assert drawn(
        "(lambda-test callback-test)",
        1,
        14,
        13,
        message="a Pure function is needed here, but callback-test is IO",
        label="(IO (-> (Int) Int))",
        hint="lambda-test takes (Pure (-> (Int) Int))",
    ).splitlines() == [
        "error[effect]: a Pure function is needed here, but callback-test is IO",
        "  ┌─ <request>:1:14",
        "1 │ (lambda-test callback-test)",
        "  │              ^^^^^^^^^^^^^ (IO (-> (Int) Int))",
        "  = lambda-test takes (Pure (-> (Int) Int))",
    ]


def test_marker_lines_up_after_tabs_and_wide_characters():
    assert drawn('\t"日本" 語', 1, 7, 1).splitlines()[2:] == ['1 │     "日本" 語', "  │            ^^"]


def test_margin_grows_with_the_line_number_and_the_marker_stops_at_the_lines_end():
    assert drawn("\n" * 9 + "(if a\n b c)", 10, 1, 11).splitlines()[1:] == [
        "   ┌─ <request>:10:1",
        "10 │ (if a",
        "   │ ^^^^^",
    ]


def test_long_line_is_cut_around_the_error():
    *_, line, marker = drawn("a" * 5000 + "!" + "b" * 5000, 1, 5001, 1).splitlines()
    assert len(line) < 200
    assert line.index("!") == marker.index("^")


def test_control_characters_are_spelled_out():
    error = BLispError("name", "no \x1b]0;x\x07", 1, 1, 2, label="\x9b", hint="\u202e")
    shown = click.unstyle(render(error, Source("\x1b", "\x1bc")))
    assert shown.replace("\n", "").isprintable()
    assert "1 │ \\x1bc\n  │ ^^^^^ \\x9b" in shown


def test_error_without_a_place_or_a_source_is_still_shown():
    assert drawn("x") == "error[effect]: m"
    assert click.unstyle(render(BLispError("type", "m", 2, 3))) == "error[type]: m\n  at line 2, column 3"
    assert drawn("x", 7, 1) == "error[effect]: m\n  ┌─ <request>:7:1"
