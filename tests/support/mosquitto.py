"""A real Mosquitto broker on loopback, and a client that sees and forges its traffic."""

import getpass
import os
import shutil
import socket
import subprocess
import threading
import time

from paho.mqtt import client as mqtt

PATIENCE = 120


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


def free_port():
    """From below the ports that the system hands out, so that it stays free while a broker restarts."""
    while True:
        port = 10_000 + int.from_bytes(os.urandom(2)) % 20_000
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


class Mosquitto:
    """Without `settings`, it lets anyone in and forgets everything when it stops."""

    def __init__(self, folder, settings=None):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._configuration = folder / "mosquitto.conf"
        self._log = folder / "mosquitto.log"
        settings = settings or f"listener {self.port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true"
        self._configuration.write_text(f"user {getpass.getuser()}\n{settings}\n")

    def start(self):
        program = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
        assert program, "install Debian's mosquitto"
        with self._log.open("w") as log:
            self._process = subprocess.Popen([program, "-c", self._configuration], stderr=log)
        wait_until(lambda: " running" in self._log.read_text() or self._process.poll() is not None)
        assert self._process.poll() is None, self._log.read_text()

    def stop(self):
        self._process.kill()
        self._process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop()


class Tap:
    """Records every message as `(topic, payload)`, and can publish anything."""

    def __init__(self, broker):
        self.messages = []
        subscribed = threading.Event()
        self._client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        self._client.on_message = lambda _c, _d, message: self.messages.append(
            (message.topic, message.payload)
        )
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.connect("127.0.0.1", broker.port)
        self._client.subscribe("#", qos=1)
        self._client.loop_start()
        assert subscribed.wait(PATIENCE)

    def publish(self, topic, payload):
        self._client.publish(topic, payload, qos=1).wait_for_publish(PATIENCE)

    def seen(self, part, times=1):
        """Wait for that many messages with `part` in their topic, and return the last of them."""

        def matches():
            return [message for message in self.messages if part in message[0]][times - 1 :]

        return wait_until(matches)[0]

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._client.disconnect()
        self._client.loop_stop()
