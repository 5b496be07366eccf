"""A client that sees and forges a broker's traffic."""

import threading

from paho.mqtt import client as mqtt

from benchmarks.broker import PATIENCE, wait_until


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
