"""Where every tool gets the text to send. Source with no import and no parameter passes through untouched."""

from collections.abc import Callable, Mapping
from pathlib import Path

from baremetalisp.errors import BLispError
from baremetalisp.libraries.program import File, Program


def prepare(
    source: str | bytes | Program,
    values: Mapping[str, object] | None = None,
    *,
    path: Path | None = None,
    offers: Callable[[str], bool] | None = None,
) -> Program:
    """Resolve a request's imports, and bind each of `values` to its name.

    Files are looked for beside `path`, or else in the working folder. `offers` says whether the device's
    API has a name: late readings are sorted where it can do that, and `import` is an ordinary function
    on a device that offers one.
    Pass only the author's own text: wrap text from anywhere else in a `Program`.
    """
    if isinstance(source, Program):
        if values:
            raise BLispError("input", "a Program is sent as it is, so it takes no values")
        return source if offers is None else source.for_device(offers)
    return _resolved(_text(source, "a request"), values, path, False, offers)


def prepare_api(source: str | bytes | Program, *, path: Path | None = None) -> Program:
    """Resolve an API file's imports. No function that it imports is exported."""
    if isinstance(source, Program):
        return source
    return _resolved(_text(source, "an API"), None, path, True, None)


def _resolved(
    text: str,
    values: Mapping[str, object] | None,
    path: Path | None,
    is_api: bool,
    offers: Callable[[str], bool] | None,
) -> Program:
    if values is not None and not isinstance(values, Mapping):
        raise BLispError("input", f"values must be a dict of names, not {type(values).__name__}")
    if "import" not in text and not values:
        return Program(text)
    from baremetalisp.libraries.linker.linking import link

    root = File("" if path is None else str(path), text.encode(errors="surrogatepass"), path)
    return link(root, values or {}, is_api, offers).program


def _text(source: object, what: str) -> str:
    """Bytes that are not UTF-8 stay invalid, so that the device reports where."""
    if isinstance(source, bytes | bytearray):
        return source.decode(errors="surrogateescape")
    if not isinstance(source, str):
        raise BLispError("input", f"{what} must be text, not {type(source).__name__}")
    return source
