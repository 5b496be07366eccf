"""A guest with a disk and a network."""

import socket
from contextlib import closing
from threading import Thread

import pytest
from support.emulated.optee_guest import OpteeGuest

from emulation.gateway import HOST_ADDRESS

pytestmark = pytest.mark.optee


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


def test_the_disk_outlasts_a_power_cut(gateway):
    gateway.guest.run("echo kept >/var/lib/note")
    assert gateway.guest.disk_bytes_written() > 0
    gateway.cut_power_and_boot()
    assert gateway.guest.run("cat /var/lib/note") == "kept\n"
