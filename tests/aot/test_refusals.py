"""What the compiler cannot compile faithfully, it refuses with a file, a line and a reason."""

import re
from pathlib import Path

import pytest

from baremetalisp.aot.build import CompileError, Profile, Program, translate
from baremetalisp.toolchain.cache import cache_folder

PROGRAMS = Path(__file__).parent / "programs"


def refusal(program):
    with pytest.raises(CompileError) as caught:
        translate(program, cache_folder() / "mypy")
    return str(caught.value)


@pytest.mark.parametrize(
    ("module", "profile"), [("refused", Profile.HEAP), ("refused_without_heap", Profile.NO_HEAP)]
)
def test_exactly_the_marked_lines_are_refused(module, profile):
    path = PROGRAMS / f"{module}.py"
    source = path.read_text()
    marked = {
        f"{path}:{number}": line.partition("# refused: ")[2]
        for number, line in enumerate(source.splitlines(), 1)
        if "# refused: " in line
    }
    exports = tuple(
        name for name in re.findall(r"^def ([a-z]\w+)", source, re.M) if name not in ("numbers", "cached")
    )
    message = refusal(Program(module, exports, profile, search_path=(PROGRAMS,)))
    found = dict(line.split(": ", 1) for line in message.splitlines())
    assert [reason for reason in found.values() if ": " not in reason] == [], "each reason ends in a remedy"
    # An expected reason is part of the message.
    assert {
        place: marked[place] if marked.get(place, "\n") in reason else reason
        for place, reason in found.items()
    } == marked


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("def main(:\n", ":1: invalid syntax"),
        ("def main() -> int:\n    return 'text'\n", ":2: error: Incompatible return value type"),
        ("def main() -> int:\n    return 'text'  # type: ignore\n", ":2: `type: ignore` is not allowed"),
        ("import missing\n", ":1: error: Cannot find implementation"),
        ("X = 1 // 0\n", ":1: computing the constants raised ZeroDivisionError"),
        ("def other() -> None: ...\n", ":1: there is no function main to export"),
        ("def main() -> None:\n    main()\n", ":1: recursion needs a stack check"),
    ],
)
def test_a_faulty_module_is_reported_at_its_line(tmp_path, source, reason):
    path = tmp_path / "any name.txt"
    path.write_text(source)
    assert refusal(Program("faulty", profile=Profile.NO_HEAP, modules={"faulty": path})).startswith(
        f"{path}{reason}"
    )


def test_a_missing_entry_is_named():
    assert refusal(Program("nowhere")) == "the entry module nowhere was not found"
