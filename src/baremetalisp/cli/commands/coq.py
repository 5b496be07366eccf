"""`blisp coq`."""

from pathlib import Path

import click

from baremetalisp.cli.commands.check import checker_for, read_for, report
from baremetalisp.cli.shared import options
from baremetalisp.cli.shared.diagnostics import Source
from baremetalisp.cli.shared.files import write_atomically
from baremetalisp.cli.shared.output import Output, finish, note
from baremetalisp.cli.shared.requests import chosen_parameters, parameter_options


@click.command()
@click.argument("file", type=options.PATH)
@options.api_option
@options.output_option("FILE.v", "Write the Coq file here, and not to standard output.", required=False)
@parameter_options
@options.json_option
def coq(file: Path, api: Source | None, output: Path | None, out: Output) -> None:
    """Export data types and Pure functions to Coq.

    FILE is an API file, or a request for --api. What cannot be exported is named on standard error.
    """
    from baremetalisp.tools.coq import export

    checker = checker_for(out, api)
    source = read_for(checker, file, chosen_parameters())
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
