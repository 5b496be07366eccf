"""A guest with a disk and a network, and large stores on that disk."""

import shutil
import socket
from contextlib import closing
from pathlib import Path
from threading import Thread

import pytest
from support.emulated.optee_guest import OpteeGuest
from support.errors import refused

from baremetalisp import OwnerKey
from baremetalisp.owner import Configure
from baremetalisp.secure.platforms.optee.plain_file import PATH
from baremetalisp.secure.wire import messages, replies
from emulation.gateway import HOST_ADDRESS

pytestmark = pytest.mark.optee

OWNER = OwnerKey.generate()
# Values that do not pack, so that the readings fill more sectors than a growing store had begun.
FACTOR, MODULUS = 3**39, 2**62
COUNT_IN_PLACE = f"""(fold-readings "temp"
  (lambda (time value n) (if (and (= time n) (= value (% (* (* n n) {FACTOR}) {MODULUS}))) (+ n 1) -1)) 0)"""


def readings(start, end):
    return [(n, n * n * FACTOR % MODULUS) for n in range(start, end)]


def provision(device, mebibytes):
    keys = OWNER.public.signing, OWNER.public.sealing
    device._link.ask(messages.Provision(*keys, False, [], None, store_size=mebibytes), replies.Info)


class Gateway:
    """An emulated board, whose disk outlasts its boots."""

    def __init__(self, folder, server):
        self.share, self.server = folder, server
        self.options = ["--disk", folder / "disk, with a comma", "--port", server.getsockname()[1]]
        self.guest = OpteeGuest(folder, *self.options)

    def cut_power_and_boot(self):
        self.guest.cut_power()
        self.guest.close()
        self.guest = OpteeGuest(self.share, *self.options)

    def load_plugin(self, is_wanted):
        """Put the plugin in its place or take it away, and restart the supplicant."""
        move = "/optee/*.plugin /optee/plugins" if is_wanted else "/optee/plugins/*.plugin /optee"
        self.guest.run(f"mv {move} && kill $(pidof ld-linux-aarch64.so.1)")
        self.guest.run("for attempt in $(seq 50); do supplicant && break; sleep 0.2; done")

    def close(self):
        self.guest.close()


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        closing(Gateway(tmp_path_factory.mktemp("gateway"), server)) as gateway,
    ):
        yield gateway


def test_the_guest_reaches_the_named_port_again_and_again_but_no_other(gateway):
    def shout_twice():
        for _ in range(2):
            with gateway.server.accept()[0] as connection:
                connection.sendall(connection.recv(100).upper())

    Thread(target=shout_twice, daemon=True).start()
    for word in ("one", "two"):
        said = gateway.guest.run(f"echo {word} | nc {HOST_ADDRESS} {gateway.server.getsockname()[1]}")
        assert said == f"{word.upper()}\n"
    with socket.create_server(("127.0.0.1", 0)) as other:
        assert gateway.guest.attempt(f"nc -w 1 {HOST_ADDRESS} {other.getsockname()[1]}")[0] != 0
        other.setblocking(False)
        with pytest.raises(BlockingIOError):
            other.accept()


def test_the_plugin_keeps_within_its_file_and_returns_bytes_only_on_success(gateway):
    shutil.copy(Path(__file__).with_name("plugin_probe.py"), gateway.share)
    assert gateway.guest.run("python3 plugin_probe.py; rm /var/lib/baremetalisp/store").splitlines() == [
        "a read of no file: 0x80000002, 0 bytes",
        "reserving: 0x0, 0 bytes",
        "a read past the file's end: 0x0, ffffffff",
        "a write of the last bytes: 0x0, 0 bytes",
        "a read of them: 0x0, 01020304",
        "erasing them: 0x0, 0 bytes",
        "a read of them: 0x0, ffffffff",
        "a write past 4 GiB: 0x80000016, 0 bytes",
        "an erase past 4 GiB: 0x80000016, 0 bytes",
        "too large a piece: 0x80000016, 0 bytes",
        "an unknown command: 0x80000016, 0 bytes",
    ]


def test_a_store_grows_from_secure_storage_to_4_gib_and_then_one_is_made_so(gateway):
    """This is one test because a boot is dear, and each step needs the device as the last one left it."""
    OWNER.public.save(gateway.share / "owner.pub")
    gateway.load_plugin(False)
    with gateway.guest.device() as device:
        provision(device, 0)
        device.append("temp", readings(0, 3000))
        with refused("storage", "needs a plugin"):
            device.change(Configure(store_size=4096), OWNER)
        assert device.info()["store-size"] == 16
    gateway.load_plugin(True)
    with gateway.guest.device() as device:
        device.change(Configure(store_size=4096), OWNER)
        device.append("temp", readings(3000, 45_000))
        device.append("temp", readings(45_000, 45_001))
    gateway.cut_power_and_boot()
    assert gateway.guest.run(f"stat -c %s {PATH}") == f"{2**32}\n"
    with gateway.guest.device() as device:
        assert device.eval(COUNT_IN_PLACE, key=OWNER).value == 45_001
        assert device.info()["store-size"] == 4096

    gateway.load_plugin(False)
    with gateway.guest.device() as device, refused("storage", "needs a plugin"):
        device.eval(COUNT_IN_PLACE, key=OWNER)
    gateway.guest.run("rm /var/lib/tee/*")
    with gateway.guest.device() as device, refused("storage", "needs a plugin"):
        provision(device, 4096)
    gateway.load_plugin(True)
    gateway.guest.run("blisp init /var/lib/device --owner owner.pub --backend tee --store-size 4096")
    with gateway.guest.device() as device:
        before = gateway.guest.disk_bytes_written()
        device.append("temp", readings(0, 45_000))
        assert device.eval(COUNT_IN_PLACE, key=OWNER).value == 45_000
        assert device.info()["room"] > 3 * 2**30
    # In secure storage, these readings would cost the disk some megabytes.
    assert 45_000 < gateway.guest.disk_bytes_written() - before < 45_000 * 16 + 2**20
