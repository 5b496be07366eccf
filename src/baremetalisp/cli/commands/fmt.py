"""`blisp fmt`."""

from pathlib import Path

import click

from baremetalisp.cli.shared import options
from baremetalisp.cli.shared.files import check_writable, is_stream, read_source, write_atomically
from baremetalisp.cli.shared.output import STANDARD_STREAM, Output, SourceError, about, finish
from baremetalisp.errors import BLispError


@click.command()
@click.argument("files", metavar="FILE...", type=options.PATH, nargs=-1, required=True)
@click.option("--check", is_flag=True, help="Change nothing, and exit with 1 if a file needs formatting.")
@options.json_option
def fmt(files: tuple[Path, ...], check: bool, out: Output) -> None:
    """Format source files in place, keeping comments and line breaks.

    With - as the file, format standard input to standard output.
    """
    status = 0
    for path in files:
        try:
            status = max(status, _format_file(path, check, out))
        except SourceError as failed:
            status = max(status, out.failure(failed.error, failed.source, file=str(path)))
        except BLispError as error:
            status = max(status, out.failure(error, file=str(path)))
    finish(status)


def _format_file(path: Path, check: bool, out: Output) -> int:
    from baremetalisp.tools.formatter import format_source

    source = read_source(path)
    with about(source):
        text = format_source(source.text)
    changed = text != source.text
    record = {"file": source.name, "changed": changed}
    if check and changed:
        out.done({"ok": False, **record}, f"{source.name} needs formatting")
        return 1
    if not check and (str(path) == STANDARD_STREAM or is_stream(path)):
        if text or out.as_json:
            out.result({**record, "text": text}, text.removesuffix("\n"))
    elif changed:
        check_writable(path)
        write_atomically(path, text.encode())
        out.done(record, f"formatted {source.name}")
    elif out.as_json:
        out.record({"ok": True, **record})
    return 0
