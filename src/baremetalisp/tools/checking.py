"""Checks files as a device would, without one."""

from functools import cached_property
from pathlib import Path

from baremetalisp.host.source_text import allow_deep_nesting
from baremetalisp.secure.lang.diagnostics import Diagnostic
from baremetalisp.secure.lang.natives import NativeSignature
from baremetalisp.secure.service.natives.builtin_api import API_TEXT, offered_natives
from baremetalisp.secure.service.natives.context import Native
from baremetalisp.secure.service.privacy.natives import private_natives
from baremetalisp.toolchain.natives.declarations import Declaration, read_natives
from baremetalisp.tools.analysis import Analysis, analyse_api, analyse_request, is_request


class Checker:
    """Checks API files, and requests against `api`, or else the built-in API.

    Without a natives module, an `extern` that is not built in is taken at its word, with a warning.
    """

    def __init__(self, api: str | None = None, natives: Path | None = None) -> None:
        allow_deep_nesting()
        self._api_text = (API_TEXT if api is None else api).encode()
        self._trusts_externs = natives is None
        self.natives: dict[str, Native | Declaration] = {
            native.name: native for native in offered_natives(private_natives())
        }
        if natives is not None:
            self.natives.update({native.name: native for native in read_natives(natives)})

    @cached_property
    def api(self) -> Analysis:
        return self._check_api(self._api_text)

    def offers(self, name: str) -> bool:
        """Whether a request can use the name."""
        return self.api.module.find(name, True) is not None

    def check(self, text: str) -> Analysis:
        """Check resolved text. With expressions and no `export` or `extern` it is a request, else an API."""
        encoded = text.encode(errors="surrogatepass")
        return analyse_request(encoded, self.api) if is_request(encoded) else self._check_api(encoded)

    def _check_api(self, text: bytes) -> Analysis:
        signatures = [NativeSignature(native.name, native.signature) for native in self.natives.values()]
        strict = analyse_api(text, signatures)
        if not strict.errors or not self._trusts_externs:
            return strict
        trusting = analyse_api(text, signatures, trust_externs=True)
        trusting.warnings.extend(_unchecked(error) for error in strict.errors if error not in trusting.errors)
        return trusting


def _unchecked(error: Diagnostic) -> Diagnostic:
    hint = "name the module that defines it with --natives"
    return Diagnostic(error.kind, error.message, error.line, error.column, error.length, error.label, hint)
