"""`blisp check`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from baremetalisp.cli.shared import options
from baremetalisp.cli.shared.diagnostics import Source, located, render
from baremetalisp.cli.shared.files import read_source, write_atomically
from baremetalisp.cli.shared.output import STANDARD_STREAM, Output, SourceError, error_record, finish
from baremetalisp.cli.shared.requests import chosen_parameters, parameter_options
from baremetalisp.cli.shared.sources import resolve
from baremetalisp.errors import BLispError

if TYPE_CHECKING:
    from baremetalisp.tools.analysis import Analysis
    from baremetalisp.tools.checking import Checker


@click.command()
@click.argument("files", metavar="FILE...", type=options.PATH, nargs=-1, required=True)
@options.api_option
@options.natives_option
@click.option("--surface", is_flag=True, help="Print what the normal world can reach through one API file.")
@click.option(
    "--resolved", is_flag=True, help="Print one file as it is sent, with its imports and parameters."
)
@parameter_options
@options.json_option
def check(
    files: tuple[Path, ...],
    api: Source | None,
    natives: Path | None,
    surface: bool,
    resolved: bool,
    out: Output,
) -> None:
    """Check API files and requests without running them.

    A file with expressions and no export or extern is a request, and is checked against --api.
    With --natives, whatever the compiler refuses in that module is an error too.
    A private function is tried on made-up units, to see whether its allowance is enough.
    Warnings leave the exit status at 0.
    """
    if surface and (len(files) > 1 or api is not None):
        raise click.UsageError("--surface takes one API file, and no --api.")
    if resolved and (len(files) > 1 or surface):
        raise click.UsageError("--resolved takes one file, and no --surface.")
    checker = checker_for(out, api, natives)
    if natives is not None:
        _check_natives(natives)
    values = chosen_parameters()
    if surface:
        _print_surface(out, checker, read_for(checker, files[0], values))
    elif resolved:
        _print_resolved(out, checker, read_for(checker, files[0], values))
    else:
        finish(max([_check_file(out, checker, path, values) for path in files]))


def _check_natives(natives: Path) -> None:
    """Raise what the compiler refuses in the module, or warn if there is no compiler to ask."""
    from baremetalisp.toolchain.service import check_natives

    try:
        check_natives(natives)
    except BLispError as error:
        if error.kind != "device":
            raise
        click.echo(f"warning: {natives} was not checked as static Python: {error.message}", err=True)


def checker_for(out: Output, api: Source | None, natives: Path | None = None) -> Checker:
    """Return a checker of requests for `api`, or end the command with that file's errors."""
    from baremetalisp.tools.checking import Checker

    checker = Checker(api.text if api else None, natives)
    if api is not None and checker.api.errors:
        finish(report(out, checker.api, api))
    return checker


def read_for(checker: Checker, path: Path, values: dict[str, object]) -> Source:
    """Read a request or an API file, and resolve its imports and parameters."""
    return resolve(read_source(path), path, values, is_api=None, offers=checker.offers)


def _print_resolved(out: Output, checker: Checker, source: Source) -> None:
    analysis = checker.check(source.text)
    if analysis.errors:
        finish(report(out, analysis, source))
    if out.as_json:
        out.result({"file": source.name, "text": source.text}, source.text)
    else:  # A result's hash covers every byte, so no line end may be added.
        write_atomically(Path(STANDARD_STREAM), source.text.encode())


def _print_surface(out: Output, checker: Checker, source: Source) -> None:
    from baremetalisp.secure.lang.check.module import Role
    from baremetalisp.tools.surface import surface

    analysis = checker.check(source.text)
    if analysis.module.role != Role.API:
        raise BLispError("input", f"{source.name} is a request, and only an API file has a surface")
    if analysis.errors:
        finish(report(out, analysis, source))
    _show_warnings(analysis, source)
    for entry in surface(analysis.module, checker.natives):
        out.result(entry.record(), entry.text())


def _check_file(out: Output, checker: Checker, path: Path, values: dict[str, object]) -> int:
    try:
        source = read_for(checker, path, values)
    except SourceError as failed:
        return out.failure(failed.error, failed.source, file=str(path))
    except BLispError as error:
        return _report_error(out, error, Source(str(path), ""))
    analysis = checker.check(source.text)
    if analysis.expressions and not analysis.errors:
        from baremetalisp.tools.private_trial import trial_warnings

        analysis.warnings.extend(trial_warnings(source.text, checker))
    return report(out, analysis, source)


def report(out: Output, analysis: Analysis, source: Source) -> int:
    """Print a file's warnings and errors, and return the exit status."""
    warnings = [located(BLispError.from_diagnostic(warning), source)[0] for warning in analysis.warnings]
    errors = [BLispError.from_diagnostic(error) for error in analysis.errors]
    if not out.as_json:
        _show_warnings(analysis, source)
    if not errors:
        record = {"file": source.name, "warnings": [_warning_record(warning) for warning in warnings]}
        out.done(record, f"{source.name}: ok")
    return max([_report_error(out, error, source) for error in errors], default=0)


def _report_error(out: Output, error: BLispError, source: Source) -> int:
    error, home = located(error, source)
    return out.failure(error, home, file=(home or source).name)


def _show_warnings(analysis: Analysis, source: Source) -> None:
    for warning in analysis.warnings:
        click.echo(render(BLispError.from_diagnostic(warning), source, "warning"), err=True)


def _warning_record(warning: BLispError) -> dict[str, object]:
    details = {key: value for key, value in error_record(warning).items() if key not in ("ok", "error")}
    return {"warning": warning.kind, **details}
