"""Resolves the imports and parameters of the source that a command was given."""

from collections.abc import Callable, Mapping
from pathlib import Path

from baremetalisp.cli.shared.diagnostics import Source
from baremetalisp.cli.shared.files import is_stream, read_source
from baremetalisp.cli.shared.output import STANDARD_STREAM
from baremetalisp.libraries.program import File


def read_api(path: Path) -> Source:
    """Read an API file. Its `text`, with the imports resolved, is what a device holds and hashes."""
    return resolve(read_source(path), path, is_api=True)


def resolve(
    source: Source,
    path: Path | None,
    values: Mapping[str, object] | None = None,
    *,
    is_api: bool | None,
    offers: Callable[[str], bool] | None = None,
) -> Source:
    """Return the source as it is to be sent. With `is_api` None, the text shows which it is."""
    if "import" not in source.text and not values:
        return source
    from baremetalisp.libraries.linker.linking import link

    if path is not None and (str(path) == STANDARD_STREAM or is_stream(path)):
        path = None
    file = File(source.name, source.text.encode(errors="surrogatepass"), path)
    program = link(file, values or {}, is_api, offers).program
    return Source(source.name, program.text, program)
