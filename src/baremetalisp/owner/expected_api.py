"""The hash that a device reports for an API file."""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import TYPE_CHECKING

from baremetalisp.errors import BLispError

if TYPE_CHECKING:
    from baremetalisp.libraries import Program


def expected_hash(api: str | bytes | Program, reported: bytes) -> bytes:
    """Return `reported` if `api` may have been installed with that hash, and else the one to expect.

    A client may install the text as it is. Ours resolve its imports, and the commands first make it plain
    UTF-8 with line feeds. Files that it imports are looked for in the working folder.
    """
    text = api if isinstance(api, str | bytes) else api.text
    data = text.encode(errors="surrogatepass") if isinstance(text, str) else text
    expected = hashlib.sha256(data).digest()
    if expected == reported or not isinstance(api, str | bytes):
        return expected
    from baremetalisp.libraries import prepare_api
    from baremetalisp.libraries.linker.reading import decode

    try:
        plain = decode("the API", data).data
        sources = [plain, data] if plain == data.replace(b"\r\n", b"\n") else [plain]
        # The order in which imports are linked depends on whether the file's path was absolute.
        hashes = [
            _hash_of(prepare_api(source, path=path))
            for source in sources
            for path in (None, Path.cwd() / "api.lisp")
        ]
        return reported if reported in hashes else hashes[0]
    except BLispError as error:
        hint = "if it imports files, pass `prepare_api(text, path=...)` so that they are found beside it"
        message = f"that is a different API, or else the expected one cannot be read: {error.message}"
        raise BLispError("verification", message, hint=hint) from error


def _hash_of(program: Program) -> bytes:
    return hashlib.sha256(program.text.encode(errors="surrogatepass")).digest()
