"""docs/audit/vm.md describes the instructions that there are."""

import re
from pathlib import Path

from support.language.conformance import reference_api

from baremetalisp.secure.lang import bytecode

PAGE = (Path(__file__).parents[2] / "docs/audit/vm.md").read_text()
OPS = {name: op for name, op in vars(bytecode).items() if name.isupper() and isinstance(op, int) and op >= 0}


def test_tables_name_every_instruction_and_each_has_a_number_of_its_own():
    first_cells = " ".join(re.findall(r"(?m)^\| (`[A-Z][^|]+)\|", PAGE))
    assert sorted(re.findall(r"\w+", first_cells)) == sorted(OPS)
    assert sorted(OPS.values()) == list(range(len(OPS)))


def test_listing_is_what_the_compiler_makes():
    source = PAGE.split("```lisp")[1].split("```")[0]
    entry = reference_api(source).module.names["total"].value.shape.entry
    rows = re.findall(r"(?m)^\| \d \| `(\w+)` \|(.*)\|(.*)\|(.*)\|.*\|(.*)\|$", PAGE)
    assert entry.target.next is entry
    for made, (name, *cells) in zip([entry, entry.target, entry.next], rows, strict=True):
        assert made.op == OPS[name]
        for field, cell in zip((made.a, made.b, made.c, made.cost), cells, strict=True):
            assert cell.isspace() or int(cell) == field
