"""Joins a guest's connection, which QEMU gives as standard input, to a port on the host's loopback."""

import socket
import sys
from contextlib import suppress
from threading import Thread


def copy(source: socket.socket, destination: socket.socket) -> None:
    with suppress(OSError):
        while data := source.recv(65_536):
            destination.sendall(data)
    with suppress(OSError):
        destination.shutdown(socket.SHUT_WR)


if __name__ == "__main__":
    # Standard error is the connection too, so a refusal must end it in silence.
    with suppress(OSError), socket.create_connection(("127.0.0.1", int(sys.argv[1]))) as host:
        guest = socket.socket(fileno=sys.stdin.fileno())
        Thread(target=copy, args=(guest, host), daemon=True).start()
        copy(host, guest)
