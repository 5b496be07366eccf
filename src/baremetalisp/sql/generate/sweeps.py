"""Generates the reading of summaries and tallies."""

from dataclasses import replace
from typing import Final

from baremetalisp.libraries.literals import to_source
from baremetalisp.sql.datatypes import BIGINT, DOUBLE, TIMESTAMPTZ
from baremetalisp.sql.expressions import Column
from baremetalisp.sql.generate.code import Loop, Names, Step, Value
from baremetalisp.sql.generate.scans import Scans
from baremetalisp.sql.rewrite.grains import CLOCKS_ROUND_SINCE
from baremetalisp.sql.rewrite.sweeps import Summary, Sweep

_BEYOND: Final = 2**63  # any stored time or value
# For each comparison, those that the first value within it and the first beyond it are the least to pass.
_EDGES: Final = {
    ">": (">", None),
    ">=": (">=", None),
    "<": (None, ">="),
    "<=": (None, ">"),
    "=": (">=", ">"),
}


def sweep_loop(scans: Scans, names: Names, sweep: Sweep, step: Step) -> Loop:
    hints = ("time", "latest", "count", "value", "least", "greatest", "squares", "state")
    time, latest, count, value, least, greatest, squares, state = map(names.fresh, hints)
    unit, scale = scans.unit([sweep]), scans.scale(sweep)
    row = {**scans.row(sweep, f"(sql-time {unit} {time})", value), sweep.count: Value(count, BIGINT)}
    parameters = [time, value, count]
    if sweep.summary is not None:
        parameters = [time, latest, count, value, least, greatest, squares]
        row |= _summary_row(sweep.summary, unit, scale, parameters)
    scans.read.append(sweep)
    fold, each = (
        ("fold-summaries", "sql-each-summary") if sweep.summary else ("fold-tallies", "sql-each-tally")
    )
    of_row = f"(lambda ({' '.join(parameters)} {state}) {step(row, state)})"
    add = names.hoist("add", f"(lambda (numbers state) ({each} {of_row} numbers 0 state))")
    values = names.hoist("values", _values(sweep, scale))

    def loop(first: str) -> str:
        for times, buckets in _passes(sweep, unit):
            span = scans.span([times], unit)
            first = f"({fold} {to_source(sweep.series)} [{span}] {values} {buckets} {add} {first})"
        return first

    return loop


def _summary_row(summary: Summary, unit: str, scale: str, parameters: list[str]) -> dict[Column, Value]:
    _, latest, count, total, least, greatest, squares = parameters
    spread = f"(float (- (* {count} {squares}) (* {total} {total})))"
    reals = {
        summary.total: f"(/ (float {total}) {scale})",
        summary.mean: f"(/ (/ (float {total}) (float {count})) {scale})",
        summary.least: f"(/ (float {least}) {scale})",
        summary.greatest: f"(/ (float {greatest}) {scale})",
        summary.squares: f"(/ (float {squares}) (* {scale} {scale}))",
        summary.deviations: f"(/ {spread} (* (float {count}) {scale} {scale}))",
    }
    row = {column: Value(code, DOUBLE) for column, code in reals.items()}
    return row | {summary.latest: Value(f"(sql-time {unit} {latest})", TIMESTAMPTZ)}


def _values(sweep: Sweep, scale: str) -> str:
    """Return code for the range of stored values whose real values pass every bound."""
    edges = [str(-_BEYOND), str(_BEYOND)]
    for name, limit in sweep.bounds:
        for side, test in enumerate(_EDGES[name]):
            if test is not None:
                edge = f"(sql-least-stored {scale} (lambda (real) ({test} real {to_source(limit)})))"
                edges[side] = f"({'min' if side else 'max'} {edges[side]} {edge})"
    return f"[{' '.join(edges)}]"


def _passes(sweep: Sweep, unit: str) -> list[tuple[Sweep, str]]:
    """Return ranges of time that make up the sweep's, each with code for its buckets."""
    width, origin, follows_clocks = sweep.grain
    if not width:
        return [(sweep, f"[{2 * _BEYOND if sweep.has_times else 0} {-_BEYOND}]")]
    buckets = f"(sql-stored-buckets {unit} {width} {origin % width})"
    edge = CLOCKS_ROUND_SINCE
    if not follows_clocks or (sweep.since is not None and sweep.since >= edge):
        return [(sweep, buckets)]
    early = replace(sweep, until=edge if sweep.until is None else min(edge, sweep.until))
    return [(early, "[1 0]"), (replace(sweep, since=edge), buckets)]
