"""What the `blisp fleet` commands print."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Final

from baremetalisp.cli.commands.attestation import claims_record
from baremetalisp.cli.commands.devices import describe, series_rows
from baremetalisp.cli.shared.broker import showing_log
from baremetalisp.cli.shared.diagnostics import Source, located, printable
from baremetalisp.cli.shared.output import Output, error_record, exit_status, note
from baremetalisp.cli.shared.requests import result_record
from baremetalisp.cli.shared.signing import api_name
from baremetalisp.errors import BLispError

if TYPE_CHECKING:
    from baremetalisp.fleet import Fleet, Run, Status
    from baremetalisp.owner import Attestation

_SHORT_HASH_DIGITS: Final = 12
_WIDEST_COLUMN: Final = 40
_STATUS_HEADINGS: Final = [
    *("device", "status", "api-version", "api", "backend", "image", "unsigned"),
    *("trusted-os", "emulator", "memory", "storage", "rollback", "boot"),
]


@contextmanager
def waiting(enrolled: Fleet) -> Iterator[Callable[[str], None]]:
    """Show the log, and on a terminal a bar that the yielded function advances."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = ("devices", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())
    with showing_log(), bar:
        task = bar.add_task("", total=len(enrolled.devices))
        yield lambda name: bar.advance(task)


def report_answers(out: Output, outcome: Run, source: Source) -> int:
    """Print each device's values or error, and return the exit status."""
    if out.as_json:
        for name, answer in outcome.answers.items():
            origin = {"device": name} | ({} if answer.api_hash is None else {"api": answer.api_hash.hex()})
            for result in answer.results:
                out.record({"ok": True, **result_record(result), **origin})
            if answer.error is not None:
                out.record({**error_record(located(answer.error, source)[0]), **origin})
    else:
        answers = outcome.answers.items()
        _print_table(out, [[printable(name), one.text] for name, answer in answers for one in answer.results])
        _explain(out, outcome.errors, source)
        for api_hash, names in outcome.apis.items():
            which = "" if len(outcome.apis) == 1 else f": {printable(', '.join(names))}"
            note(f"Computed by {api_name(api_hash)}{which}.")
        note(f"{len(outcome.results)} of {len(outcome.answers)} devices gave a value")
    return _worst(outcome.errors.values())


def report_combined(out: Output, outcome: Run, function: Source | None) -> int:
    covers, total = len(outcome.results), len(outcome.answers)
    if outcome.combined is not None:
        record = {**result_record(outcome.combined), "covers": covers, "of": total}
        out.result(record, f"combined ({covers} of {total} devices)  {outcome.combined.text}")
        return 0
    if outcome.combine_error is not None:
        return out.failure(outcome.combine_error, function, covers=0, of=total)
    gravest = max(outcome.errors.values(), key=exit_status)
    return out.failure(BLispError(gravest.kind, "there is no value to combine"), covers=0, of=total)


def report_statuses(out: Output, statuses: dict[str, Status], source: Source | None, achieved: str) -> int:
    """Print a row of claims for each device, and return the exit status."""
    errors = _errors(statuses)
    if out.as_json:
        for name, status in statuses.items():
            out.record(_status_record(name, status))
    else:
        rows = [_status_row(name, status) for name, status in statuses.items()]
        _print_table(out, [_STATUS_HEADINGS, *rows])
        _explain(out, errors, source)
        note(f"{len(statuses) - len(errors)} of {len(statuses)} devices {achieved}")
    return _worst(errors.values())


def report_descriptions(out: Output, statuses: dict[str, Status]) -> int:
    """Print each device's room, grants and series, and return the exit status."""
    for name, status in statuses.items():
        if out.as_json:
            found = (
                {}
                if status.attestation is None
                else {"series": status.series, "room": status.room, **status.store}
            )
            out.record(_status_record(name, status) | found)
        elif status.attestation is not None:
            facts = {
                "device": name,
                "room": status.room,
                **status.store,
                **status.store,
                **status.attestation.sharing.record(),
            }
            out.result({}, "\n".join([describe(facts), *series_rows(status.series), ""]))
    errors = _errors(statuses)
    if not out.as_json:
        _explain(out, errors, None)
        if any(error.kind == "device" for error in errors.values()):
            note("An agent of release 1 does not answer `fleet info`. It does answer `fleet status`.")
    return _worst(errors.values())


def report_changes(out: Output, outcome: Run) -> int:
    """Print which devices took a change, and return the exit status."""
    results = outcome.results
    deleted = {name: result.value for name, result in results.items() if result.type == "Int"}
    changed = {name: bool(result.value) for name, result in results.items()}
    if out.as_json:
        for name, answer in outcome.answers.items():
            verdict = error_record(answer.error) if answer.error else {"ok": True, "changed": changed[name]}
            out.record({**verdict, **({"deleted": deleted[name]} if name in deleted else {}), "device": name})
    else:
        words = {name: "done" if did else "nothing to revoke" for name, did in changed.items()}
        words |= {name: f"deleted {count:,} reading(s)" for name, count in deleted.items()}
        _print_table(out, [[printable(name), text] for name, text in words.items()])
        _explain(out, outcome.errors, None)
        note(f"{len(changed)} of {len(outcome.answers)} devices took the change")
    return _worst(outcome.errors.values())


def _errors(statuses: dict[str, Status]) -> dict[str, BLispError]:
    return {name: status.error for name, status in statuses.items() if status.error is not None}


def _status_record(name: str, status: Status) -> dict[str, object]:
    verdict = {"ok": True} if status.error is None else error_record(status.error)
    claims = {} if status.attestation is None else claims_record(status.attestation)
    return {**verdict, **claims, "device": name}


def _status_row(name: str, status: Status) -> list[str]:
    row = [printable(name), "ok" if status.error is None else f"{status.error.kind} error"]
    claims = status.attestation
    if claims is None:
        return row + ["-"] * (len(_STATUS_HEADINGS) - len(row))
    api, image = (digest.hex()[:_SHORT_HASH_DIGITS] for digest in (claims.api_hash, claims.image_hash))
    row += [str(claims.api_version), api, printable(claims.backend), image, _unsigned_words(claims)]
    return row + [printable(str(answer)) for answer in claims.protections.record().values()]


def _unsigned_words(claims: Attestation) -> str:
    reply_time = claims.sharing.unsigned_reply_time
    if reply_time is not None:
        return f"allowed/{reply_time}ms"
    return "ALLOWED" if claims.allow_unsigned else "refused"


def _print_table(out: Output, rows: list[list[str]]) -> None:
    """The last column is never wrapped or cut, so that each row is one whole line."""
    widths = [min(max(map(len, column)), _WIDEST_COLUMN) for column in zip(*rows, strict=True)]
    for *cells, last in rows:
        out.result(
            {}, "".join(f"{cell:{width}}  " for cell, width in zip(cells, widths, strict=False)) + last
        )


def _explain(out: Output, errors: dict[str, BLispError], source: Source | None) -> None:
    """One report for each different error, since a mistake in the request is the same on every device."""
    alike: dict[str, list[str]] = {}
    for name, error in errors.items():
        alike.setdefault(str(error), []).append(name)
    for names in alike.values():
        note(f"{printable(', '.join(names))}:")
        out.failure(errors[names[0]], source)


def _worst(errors: Iterable[BLispError]) -> int:
    return max(map(exit_status, errors), default=0)
