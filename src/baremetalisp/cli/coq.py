"""`blisp coq`."""

from pathlib import Path

import click

from baremetalisp.cli import options
from baremetalisp.cli.check import report
from baremetalisp.cli.diagnostics import Source
from baremetalisp.cli.files import read_source, write_atomically
from baremetalisp.cli.output import Output, finish, note


@click.command()
@click.argument("file", type=options.PATH)
@options.api_option
@options.output_option("FILE.v", "Write the Coq file here, and not to standard output.", required=False)
@options.json_option
def coq(file: Path, api: Source | None, output: Path | None, out: Output) -> None:
    """Export data types and Pure functions to Coq.

    FILE is an API file, or a request for --api. What cannot be exported is named on standard error.
    """
    from baremetalisp.tools.checking import Checker
    from baremetalisp.tools.coq import export

    checker = Checker(api.text if api else None)
    if api is not None and checker.api.errors:
        finish(report(out, checker.api, api))
    source = read_source(file)
    analysis = checker.check(source.text)
    if analysis.errors:
        finish(report(out, analysis, source))
    exported = export(analysis)
    record = {"omitted": [omission._asdict() for omission in exported.omissions]}
    if output is None:
        out.result({"text": exported.text, **record}, exported.text.removesuffix("\n"))
    else:
        write_atomically(output, exported.text.encode())
        out.wrote(output, record, f"wrote {output}")
    if not out.as_json:
        for omission in exported.omissions:
            note(str(omission))
