"""Where the broker is, and how to prove who we are to it."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Final, NoReturn
from urllib.parse import unquote, urlsplit

from baremetalisp.errors import BLispError

_DEFAULT_PORTS: Final = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Broker:
    """An MQTT 5 broker at `mqtt://[USER@]HOST[:PORT]`, or at `mqtts://…` for TLS.

    TLS always verifies the broker's certificate and name: against `ca_file` if there is one, and otherwise
    against the system's authorities. `certificate` is a client certificate, and `private_key` is its key
    if that is in another file.
    """

    url: str
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: str | Path | None = None
    certificate: str | Path | None = None
    private_key: str | Path | None = None

    def __post_init__(self) -> None:
        _check_url(self.url)
        if not self.uses_tls and (self.ca_file or self.certificate or self.private_key):
            raise BLispError("input", "certificates are only used with TLS", hint="use an mqtts:// URL")
        if self.private_key and not self.certificate:
            raise BLispError("input", "a client key needs its certificate")
        if self.password is not None and not self.user:
            raise BLispError("input", "a broker password needs a user name")

    @property
    def uses_tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return parts.port or _DEFAULT_PORTS[parts.scheme]

    @property
    def user(self) -> str:
        return self.username or unquote(urlsplit(self.url).username or "")

    def tls_context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise BLispError("input", f"cannot use {self.ca_file} as a CA file: {_reason(error)}") from error
        if self.certificate:
            try:
                context.load_cert_chain(self.certificate, self.private_key, password=_refuse_passphrase)
            except OSError as error:
                message = (
                    f"cannot use the client certificate {self.certificate} and its key: {_reason(error)}"
                )
                raise BLispError("input", message) from error
        return context


def _check_url(url: str) -> None:
    # No message repeats the URL, which may hold a password.
    malformed = BLispError("input", "a broker URL is mqtt://HOST:PORT or mqtts://HOST:PORT")
    try:
        parts = urlsplit(url)
        port = parts.port
        host = (parts.hostname or "").encode("idna")
    except ValueError:
        raise malformed from None
    if parts.password is not None:
        raise BLispError(
            "input",
            "the broker URL holds a password, which other users of this machine could see",
            hint="use --password-file, or set BLISP_BROKER_PASSWORD",
        )
    if parts.scheme not in _DEFAULT_PORTS or not host or port == 0:
        raise malformed
    if parts.path.strip("/") or parts.query or parts.fragment:
        raise malformed


def _refuse_passphrase() -> NoReturn:
    """OpenSSL would ask on the terminal, at every reconnection."""
    raise BLispError("input", "the client key has a passphrase", hint="remove it with `openssl pkey`")


def _reason(error: OSError) -> str:
    return "it is not the expected PEM" if isinstance(error, ssl.SSLError) else str(error.strerror)
