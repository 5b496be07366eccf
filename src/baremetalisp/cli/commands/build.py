"""`blisp build`."""

from pathlib import Path
from typing import Any, Final

import click

from baremetalisp.cli.shared import options
from baremetalisp.cli.shared.diagnostics import Source
from baremetalisp.cli.shared.files import write_atomically
from baremetalisp.cli.shared.output import Output, about, note
from baremetalisp.host.device import Device
from baremetalisp.toolchain import optee
from baremetalisp.toolchain.assemble import BOARDS, build_image
from baremetalisp.toolchain.optee_plugin import build_plugin
from baremetalisp.toolchain.optee_signing import FILE_NAME, image_hash

_PUBLIC_KEY_WARNING: Final = """\
warning: THIS APPLICATION IS SIGNED WITH A PUBLIC DEFAULT KEY, AND PROTECTS NOTHING.
Anyone can sign another in its place, which then reads the device's keys and readings. Use it only for
development. For a real device, build OP-TEE with your own key and give --sign-key:
see docs/reference/optee.md."""


@click.command()
@click.option("--board", type=click.Choice([*BOARDS, "optee"]), required=True, help="What it is to run on.")
@options.output_option("IMAGE", f"Where to write the image. OP-TEE loads it as {FILE_NAME}.")
@options.api_option
@options.natives_option
@click.option("--dev-kit", type=options.PATH, metavar="DIR", help="optee: the board's 64-bit dev kit.")
@click.option(
    "--sign-key",
    type=options.PATH,
    metavar="KEY.pem",
    help="optee: the key that the board's OP-TEE trusts. The default is the kit's, which is public.",
)
@click.option(
    "--heap-size",
    "heap_mib",
    type=click.IntRange(optee.LEAST_HEAP_MIB, 1024),
    metavar="MIB",
    help=f"optee: the service's heap. The default is {optee.DEFAULT_HEAP_MIB}.",
)
@click.option(
    "--store-size",
    "store_mib",
    type=click.IntRange(4, 4096),
    metavar="MIB",
    help=f"optee: the size of a store, unless `init` gives one. The default is {optee.DEFAULT_STORE_MIB}.",
)
@click.option(
    "--ta-version",
    "version",
    type=click.IntRange(0, 2**32 - 1),
    metavar="N",
    help="optee: once OP-TEE has loaded this version, it refuses lower ones. The default is 0.",
)
@click.option(
    "--plugin",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="optee: also write the plugin for tee-supplicant, which a store of over 64 MiB needs.",
)
@options.json_option
def build(
    board: str, output: Path, api: Source | None, natives: Path | None, out: Output, **for_optee: Any
) -> None:
    """Make a firmware image, or a trusted application for OP-TEE, with the API file built in.

    A natives module needs the compiler, as does any board but qemu. An API file does not.
    """
    chosen = {name: value for name, value in for_optee.items() if value is not None}
    if board == "optee" and "dev_kit" not in chosen:
        raise click.UsageError("--board optee needs --dev-kit DIR.")
    if board != "optee" and chosen:
        raise click.UsageError(
            "--dev-kit, --sign-key, --heap-size, --store-size, --ta-version and --plugin "
            "go only with --board optee."
        )
    plugin = chosen.pop("plugin", None)
    if plugin is not None and plugin.resolve() == output.resolve():
        raise click.UsageError("--plugin and -o name the same file. The plugin needs one of its own.")
    if api is not None:
        # A board could only refuse every request, so find what is wrong with the file now.
        with about(api):
            Device.start(api.text, "python", natives=natives).close()
    # The image takes no text at all to mean the built-in API.
    text = b"" if api is None else (api.text or "\n").encode()
    record: dict[str, object] = {"board": board}
    if board == "optee":
        image, record["publicly-signed"] = optee.build_application(api=text, natives=natives, **chosen)
    else:
        image = build_image(board, text, natives)
    write_atomically(output, image)
    if plugin is not None:
        write_atomically(plugin, build_plugin())
        record["plugin"] = str(plugin)
        note(f"note: install {plugin} in /usr/lib/tee-supplicant/plugins, and restart tee-supplicant")
    if record.get("publicly-signed"):
        note(_PUBLIC_KEY_WARNING)
    if board == "optee" and output.name != FILE_NAME:
        note(f"note: OP-TEE finds the application by name, so install it as /lib/optee_armtz/{FILE_NAME}")
    digest = image_hash(image).hex()
    record |= {"bytes": len(image), "image": digest}
    kind = "image hash" if board == "optee" else "SHA-256"
    out.wrote(output, record, f"Wrote {output} for {board}: {len(image)} bytes, {kind} {digest}")
