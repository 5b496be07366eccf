"""Trusted Board Boot on `qemu-tfa`: only an image that the root key has signed runs."""

import os
import select
import subprocess

import pytest
from support.errors import refused

from baremetalisp.cli.main import run
from baremetalisp.host.backends.qemu import MACHINE_ARGUMENTS
from baremetalisp.host.backends.qemu.machine import QEMU
from baremetalisp.secure.platforms.firmware.boards import qemu
from baremetalisp.toolchain import assemble
from emulation import workshop
from emulation.__main__ import emulate
from emulation.trusted_firmware import PACKAGE_OFFSET, empty_tree_arguments, flash_contents

pytestmark = pytest.mark.platforms

API = b"(export answer () (Pure (-> () Int)) 42)\n"
AUTHENTICATION_ERROR = "(-80)"
PAYLOAD = 4  # Trusted Firmware-A's number for BL32.


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    paths = [tmp_path_factory.mktemp("key") / "root.pem" for _ in range(2)]
    for path in paths:
        workshop.run("openssl", "genrsa", "-out", path, "2048")
    return paths


@pytest.fixture(scope="module")
def image():
    return assemble.build_image("qemu-tfa", API)


def refusal(contents, folder):
    """The first line that the boot prints. One that succeeds prints none."""
    with open(folder / "flash", "wb") as flash:
        flash.write(contents)
        flash.truncate(qemu.FLASH_BYTES)
    command = [QEMU, *MACHINE_ARGUMENTS, "-m", "256M", "-nodefaults", "-display", "none", "-serial", "stdio"]
    command += ["-drive", f"if=pflash,unit=0,format=raw,file={folder / 'flash'}", *empty_tree_arguments()]
    # Without a certificate it asks the host for one, and hangs in silence unless the host can say no.
    command.append("-semihosting")
    with subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as machine:
        said = b""
        while b"\n" not in said and select.select([machine.stdout], [], [], 60)[0]:
            said += os.read(machine.stdout.fileno(), 200) or b"QEMU has ended\n"
        machine.kill()
    return said.decode()


def test_signed_image_boots(keys, capfd):
    assert run(["eval", "qemu-tfa", "--sign-key", str(keys[0]), "(* 6 7)"], emulate) == 0
    assert capfd.readouterr().out == "42\n"


def test_changed_image_does_not_boot(keys, image, tmp_path):
    changed = flash_contents(image, keys[0]).replace(API, API.replace(b"42", b"43"))
    assert f"Failed to load image id {PAYLOAD} {AUTHENTICATION_ERROR}" in refusal(changed, tmp_path)


@pytest.mark.parametrize("signer", ["another key", "nobody"])
def test_image_that_the_root_key_has_not_signed_does_not_boot(keys, image, tmp_path, signer):
    first_stage = flash_contents(image, keys[0])[:PACKAGE_OFFSET]
    package = flash_contents(image, keys[1] if signer == "another key" else None)[PACKAGE_OFFSET:]
    assert "Failed to load BL2" in refusal(first_stage + package, tmp_path)


def test_file_that_is_no_rsa_key_is_refused(tmp_path):
    (tmp_path / "key").write_text("not a key")
    with refused("input", "not a private RSA key"):
        flash_contents(b"", tmp_path / "key")
