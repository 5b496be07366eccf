"""`blisp attest` and `blisp verify`."""

from pathlib import Path

import click

from baremetalisp.cli.commands.devices import describe
from baremetalisp.cli.shared import options
from baremetalisp.cli.shared.files import read_bytes, write_atomically
from baremetalisp.cli.shared.output import Output
from baremetalisp.cli.shared.signing import installed_api
from baremetalisp.host.backends import BACKENDS
from baremetalisp.host.device import Device
from baremetalisp.owner import Attestation, DevicePublicKey, OwnerPublicKey, verify_token
from baremetalisp.owner.protections import ASPECTS
from baremetalisp.secure.wire.messages import MAX_NONCE_BYTES, MIN_NONCE_BYTES
from baremetalisp.toolchain.optee_signing import image_hash


def _to_nonce(context: click.Context, parameter: click.Parameter, text: str) -> bytes:
    try:
        nonce = bytes.fromhex(text.lower().removeprefix("0x"))
    except ValueError:
        raise click.BadParameter("it must be pairs of hexadecimal digits.") from None
    if not MIN_NONCE_BYTES <= len(nonce) <= MAX_NONCE_BYTES:
        raise click.BadParameter(
            f"it must have {MIN_NONCE_BYTES} to {MAX_NONCE_BYTES} bytes, not {len(nonce)}."
        )
    return nonce


_nonce_option = click.option(
    "--nonce",
    metavar="HEX",
    required=True,
    callback=_to_nonce,
    help="Fresh bytes from the verifier, as from `openssl rand -hex 16`.",
)


@click.command()
@options.device_option()
@_nonce_option
@options.output_option("TOKEN", "Where to write the token.")
@options.backend_option
@options.json_option
def attest(folder: Path, nonce: bytes, output: Path, backend: str | None, out: Output) -> None:
    """Have a device sign a token that says what it runs."""
    with Device.open(folder, backend) as device:
        write_atomically(output, device.attest(nonce))
    out.wrote(output, {}, f"Wrote the token to {output}.")


@click.command()
@click.argument("token", type=options.PATH)
@options.from_option
@_nonce_option
@click.option("--api", type=options.PATH, metavar="FILE", help="The API file that the device must run.")
@click.option("--image", type=options.PATH, metavar="FILE", help="The image that it must run.")
@click.option("--owner", type=options.PATH, metavar="OWNER.pub", help="The owner that it must have.")
@click.option(
    "--require",
    type=click.Choice(ASPECTS),
    multiple=True,
    help="Fail unless the device says yes to protecting this. It can be repeated.",
)
@options.json_option
def verify(
    token: Path,
    sender: Path,
    nonce: bytes,
    api: Path | None,
    image: Path | None,
    owner: Path | None,
    require: tuple[str, ...],
    out: Output,
) -> None:
    """Check a token, and show what it says."""
    signed, device = read_bytes(token), DevicePublicKey.load(sender)
    attested = verify_token(signed, device, nonce).api_hash
    claims = verify_token(
        signed,
        device,
        nonce,
        api=None if api is None else installed_api(api, attested),
        image_hash=None if image is None else image_hash(image.read_bytes()),
        owner=None if owner is None else OwnerPublicKey.load(owner),
        require=require,
    )
    record = claims_record(claims)
    out.result(record, describe(record))


def claims_record(claims: Attestation) -> dict[str, object]:
    """What `blisp verify --json` prints of a token."""
    known = BACKENDS.get(claims.backend)
    return {
        "backend": claims.backend,
        "protection": known.protection if known else None,
        **claims.protections.record(),
        "image": claims.image_hash.hex(),
        "api": claims.api_hash.hex(),
        "api-version": claims.api_version,
        "owner": claims.owner_hash.hex() or None,
        "allow-unsigned": claims.allow_unsigned,
        **claims.sharing.record(),
    }
