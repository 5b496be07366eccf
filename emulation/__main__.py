"""The commands of scripts/emulate."""

import os
import sys
from pathlib import Path

import click

from baremetalisp.cli.main import run
from baremetalisp.cli.shared import options
from baremetalisp.cli.shared.diagnostics import Source
from baremetalisp.cli.shared.output import Output, about, finish
from baremetalisp.cli.shared.requests import report
from baremetalisp.host.backends.base import Setup
from baremetalisp.host.device import Device
from baremetalisp.host.folder import lock_flash
from baremetalisp.secure.wire.messages import StartThrowAway
from emulation import boards
from emulation.gateway import HOST_ADDRESS
from emulation.linux import PROCESSORS, become_guest
from emulation.raspberry import PIS
from emulation.raspberry_linux import become_pi_guest

sign_key_option = click.option(
    "--sign-key",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Under Trusted Firmware-A: sign the image with this RSA key, and boot nothing else.",
)


@click.group()
def emulate() -> None:
    """Run the firmware with outside software, on QEMU."""


@emulate.command()
@options.api_option
@options.device_option(required=False)
@click.option("--tfa", is_flag=True, help="Boot through Trusted Firmware-A instead of our own monitor.")
@click.option("--optee", is_flag=True, help="Boot Debian's OP-TEE, with the service as its application.")
@click.option(
    "--state",
    type=click.Path(file_okay=False, path_type=Path),
    help="With --optee: a folder in which its secure storage lasts between boots.",
)
@click.option(
    "--disk",
    type=click.Path(dir_okay=False, path_type=Path),
    help="With --optee: an ext4 image for /var/lib, and so for secure storage. It is made if it is missing.",
)
@click.option(
    "--port",
    type=click.IntRange(1, 65535),
    help=f"With --optee: a port on this machine's loopback, which the guest finds at {HOST_ADDRESS}.",
)
@sign_key_option
@click.option("--board", type=click.Choice(list(PIS)), help="Emulate a Raspberry Pi instead of `virt`.")
@click.option("--cpu", type=click.Choice(list(PROCESSORS)), help="With our monitor: not a Cortex-A53.")
@click.option("--gic", type=click.IntRange(2, 3), help="With our monitor: the version of the GIC.")
@click.option("--cores", type=click.IntRange(1, 4), default=2, show_default=True, help="How many to give it.")
@click.option(
    "--share",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A folder that the guest can read and write, as /mnt.",
)
@click.option(
    "--console", type=click.Path(dir_okay=False, path_type=Path), help="A file for the secure console."
)
def linux(
    api: Source | None,
    folder: Path | None,
    tfa: bool,
    optee: bool,
    state: Path | None,
    disk: Path | None,
    port: int | None,
    sign_key: Path | None,
    board: str | None,
    cpu: str | None,
    gic: int | None,
    cores: int,
    share: Path | None,
    console: Path | None,
) -> None:
    """Open a shell in Debian's Linux, running as the normal world.

    The device is a blank one that vanishes, unless --device names one made with `--backend qemu`.
    """
    if state is not None and not optee:
        raise click.UsageError("--state needs --optee. Our own firmware keeps its state with --device.")
    if (disk or port) and not optee:
        raise click.UsageError("--disk and --port need --optee.")
    if disk and state:
        raise click.UsageError("--disk cannot go with --state. Each is a place for secure storage.")
    if sign_key is not None and not tfa:
        raise click.UsageError("--sign-key needs --tfa. Our own monitor checks no signature.")
    if (cpu or gic) and (tfa or optee or board):
        raise click.UsageError("--cpu and --gic cannot go with --tfa, --optee or --board.")
    if board is not None:
        if tfa or optee or folder is not None or share is not None:
            raise click.UsageError("--board cannot go with --tfa, --optee, --device or --share.")
        become_pi_guest(board, _checked(api), cores, console)
    machine = cpu or "cortex-a53", gic or 2
    if optee:
        if tfa or folder is not None:
            raise click.UsageError("--optee cannot go with --tfa or --device, which boot our own kernel.")
        from emulation.optee import become_optee_guest

        become_optee_guest(_checked(api), state, cores, share, console, disk, port)
    if folder is None:
        flash = boards.new_flash("qemu-tfa" if tfa else "qemu", _checked(api), sign_key)
        become_guest(flash, None, cores, share, console, *machine)
    if api is not None or tfa:
        raise click.UsageError("--api and --tfa cannot go with --device, which has its own firmware.")
    # Opening the device checks it, and brings its image up to date.
    with Device.open(folder, "qemu") as device:
        key = device.public_key.raw
    become_guest(lock_flash(folder), key, cores, share, console, *machine)


@emulate.command(name="eval")
@click.argument("board", type=click.Choice(list(boards.BOOT)))
@click.argument("expression", metavar="EXPR")
@options.api_option
@sign_key_option
@options.json_option
def evaluate(board: str, expression: str, api: Source | None, sign_key: Path | None, out: Output) -> None:
    """Boot a board's image, and evaluate EXPR on it. Its console goes to standard error."""
    if sign_key is not None and board != "qemu-tfa":
        raise click.UsageError("--sign-key needs the board qemu-tfa. No other checks a signature.")
    setup = Setup(boards.new_flash(board, _checked(api), sign_key), console=os.dup(sys.stderr.fileno()))
    with boards.start(boards.BOOT[board], setup, StartThrowAway(None)) as device:
        outcome = device.run(expression)
    finish(report(out, outcome.results, outcome.error, Source("<request>", expression)))


def _checked(api: Source | None) -> bytes:
    if api is None:
        return b""
    with about(api):
        Device.start(api.text, "python").close()
    return (api.text or "\n").encode()


if __name__ == "__main__":
    sys.exit(run(sys.argv[1:], emulate))
