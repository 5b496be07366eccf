"""Puts a job's text together: the definitions that it uses, and one expression."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Final

from baremetalisp.libraries.literals import to_source
from baremetalisp.sql.expressions import Column
from baremetalisp.sql.generate.code import Row, Step, let
from baremetalisp.sql.generate.failures import carried
from baremetalisp.sql.generate.joins import Reading
from baremetalisp.sql.generate.relations import PAGE_END, PAGE_START, Relations, Setting
from baremetalisp.sql.generate.scans import DEVICE
from baremetalisp.sql.generate.sending import sent_row
from baremetalisp.sql.generate.shipping import Cargo
from baremetalisp.sql.plan import Aggregate, Plan, Project
from baremetalisp.sql.replies import Shape

_RUNTIME: Final = ("rows", "numbers", "times", "texts", "aggregates", "windows", "spectrum", "sweeps")
_NAME: Final = re.compile(r"(?:sql-|Sql)[^\s()\[\]]+")
_STRING: Final = re.compile(r'"(?:[^"\\]|\\.)*+"', re.DOTALL)
_TOO_MANY: Final = "too many rows for its reply: sign it again with a larger --reply-size"
_FIRST_ROW: Final = "rows.first"
_MOST_ROWS: Final = "rows.most"
_IS_ONE_OF_SEVERAL: Final = "rows.paged"


@dataclass(frozen=True)
class Slice:
    """What one job covers: the positions of a Page, and so many of the rows from the `first` on.

    A job that is one of `several` also gives a fingerprint of what it read.
    """

    most: int
    first: int = 0
    start: int = 0
    end: int = 2**62
    several: bool = False


@dataclass(frozen=True)
class Template:
    """A job but for its device and its slice. Its value is [fingerprint count rows], and a row has `shape`.

    `slots` says where each primitive of a merged Aggregate has its state, in the last part of a row.
    """

    definitions: str
    body: str
    cargo: list[Cargo]
    shape: Shape
    slots: list[int]

    @property
    def uses_device(self) -> bool:
        return DEVICE in _STRING.sub("", self.body)

    def source(self, device: str, part: Slice) -> str:
        given = {
            DEVICE: device,
            PAGE_START: part.start,
            PAGE_END: part.end,
            _FIRST_ROW: part.first,
            _MOST_ROWS: part.most,
            _IS_ONE_OF_SEVERAL: part.several,
        }
        bindings = [(name, to_source(value)) for name, value in given.items() if name in self.body]
        bindings += [each for cargo in self.cargo for each in cargo.bindings(device)]
        listed = "\n      ".join(f"({name} {code})" for name, code in bindings)
        return f"{self.definitions}(let ({listed}\n      {self.body})\n"


def rows_template(plan: Plan, columns: Iterable[Column], setting: Setting) -> Template:
    """Return the job that sends some of a plan's columns."""
    relations = Relations(setting)
    shapes: list[Shape] = []

    def written(row: Row) -> str:
        code, shape = sent_row(relations.names, [row[column] for column in columns])
        shapes.append(shape)
        return code

    rows = _collected(relations, plan, written)
    return _template(relations, setting, _reply(relations, rows), shapes[0], [])


def states_template(plan: Aggregate, setting: Setting) -> Template:
    """Return the job that sends each group's keys, and then the states of its primitives."""
    relations = Relations(setting)
    groups, pattern, keys, accumulators = relations.grouped(plan, to_merge=True)
    states = accumulators.sent("group"), tuple(each.shape for each in accumulators.distinct)
    row, shape = sent_row(relations.names, list(keys.values()), states)
    rows = f"(map (lambda ([{pattern} group]) {row}) (take {_MOST_ROWS} (drop {_FIRST_ROW} {groups})))"
    return _template(
        relations, setting, _reply(relations, f"[(length {groups}) {rows}]"), shape, accumulators.slots
    )


def answer_template(
    plan: Plan, columns: Iterable[Column], heading: str, setting: Setting, if_states: Mapping[str, str]
) -> Template:
    """Return an approved question, whose value is [heading rows] and nothing more.

    `if_states` has series that were only taken for numbers. If one holds states, the value has the heading
    that is given for it, and no rows.
    """
    relations = Relations(setting)
    rows = _collected(
        relations, plan, lambda row: f"[{' '.join(row[column].optional for column in columns)}]"
    )
    value = let(
        [("[count rows]", rows)], f'(if (> count {_MOST_ROWS}) (fail "{_TOO_MANY}") [{heading} rows])'
    )
    for series, other in if_states.items():
        holds_numbers = f"(let ((states (lambda (_) Nil))) (= (sql-states-of {to_source(series)}) Nil))"
        value = f"(if {holds_numbers} {value} [{other} Nil])"
    return _template(relations, setting, value, (), [])


def check(plan: Plan, setting: Setting) -> None:
    """Raise Unsupported unless a device can run a plan."""
    Relations(setting).loop(plan, lambda row, state: state, Reading())


def _collected(relations: Relations, plan: Plan, written: Callable[[Row], str]) -> str:
    """Return code for [count rows]. Rows outside the slice are counted, and neither worked out nor held."""

    def keep(row: Row, rows: str) -> str:
        return f"(Cons {written(row)} {rows})"

    step: Step = keep
    while isinstance(plan, Project):
        step, plan = relations.projecting(plan, step), plan.input
    count, rows = relations.names.fresh("count"), relations.names.fresh("rows")
    wanted = f"(&& (>= {count} {_FIRST_ROW}) (< (- {count} {_FIRST_ROW}) {_MOST_ROWS}))"

    def counted(row: Row, state: str) -> str:
        return let([(f"[{count} {rows}]", state)], f"[(+ {count} 1) (if {wanted} {step(row, rows)} {rows})]")

    return let(
        [(f"[{count} {rows}]", relations.loop(plan, counted, Reading())("[0 Nil]"))],
        f"[{count} (reverse {rows})]",
    )


def _reply(relations: Relations, rows: str) -> str:
    fingerprint = f"(if {_IS_ONE_OF_SEVERAL} {relations.scans.fingerprint()} 0)"
    return let([("[count rows]", rows)], f"[{fingerprint} count rows]")


def _template(relations: Relations, setting: Setting, value: str, shape: Shape, slots: list[int]) -> Template:
    listed = "\n      ".join(f"({name} {code})" for name, code in relations.names.bindings)
    body = f"{listed})\n  {value}"
    own, rewritten = setting.defines.source_for(body), ""
    if (careful := carried(f"(let ({body})", _runtime())) is not None:
        rewritten, body = careful[0], f")\n  {careful[1]}"
    used = body + rewritten + (" sql-runs sql-null" if relations.cargo else "")
    return Template(definitions(used) + rewritten + own, body, relations.cargo, shape, slots)


@cache
def _runtime() -> dict[str, str]:
    """Return each definition of the runtime, without its comments, under every name that it defines."""
    forms: dict[str, str] = {}
    for name in _RUNTIME:
        text = resources.files(__package__).joinpath("runtime", f"{name}.lisp").read_text(encoding="utf-8")
        for form in re.split(r"\n(?=\()", re.sub(r"(?m)^ *;.*\n", "", "\n" + text))[1:]:
            names = _NAME.findall(form)
            forms |= dict.fromkeys(
                names if form.startswith("(data") else names[:1], " ".join(form.split()) + "\n"
            )
    return forms


def definitions(code: str) -> str:
    """Return those of the runtime that some code needs."""
    used: dict[str, None] = {}
    pending = [code]
    while pending:
        for name in _NAME.findall(_STRING.sub("", pending.pop())):
            if (form := _runtime()[name]) not in used:
                used[form] = None
                pending.append(form)
    return "".join(used)
