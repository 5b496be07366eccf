"""One connection to the broker, as blocking calls over paho's network thread.

A link is never mended. Once it is down its user makes another, so that no acknowledgement or half-sent
message of one connection can be taken for the next one's.
"""

import logging
import random
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Final, NamedTuple, Self

from baremetalisp.errors import BLispError
from baremetalisp.fleet import topics
from baremetalisp.fleet.broker import Broker

try:
    from paho.mqtt import client as mqtt
    from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
    from paho.mqtt.packettypes import PacketTypes
    from paho.mqtt.properties import Properties
    from paho.mqtt.reasoncodes import ReasonCode
    from paho.mqtt.subscribeoptions import SubscribeOptions
except ImportError as missing:
    raise BLispError(
        "input", "the fleet needs the paho-mqtt package", hint="pip install 'baremetalisp[fleet]'"
    ) from missing

log: Final = logging.getLogger("baremetalisp.fleet")

# The broker discards a larger packet rather than send it, so no publisher can fill our memory.
_MAX_PACKET_BYTES: Final = 4 * 1024 * 1024
# It also holds back QoS 1 messages while this many are unacknowledged. We cap the others ourselves.
DEFAULT_BACKLOG: Final = 32
_MAX_WAITING_BYTES: Final = 32 * 1024 * 1024
_KEEP_ALIVE_SECONDS: Final = 30
_SESSION_NEVER_EXPIRES: Final = 0xFFFFFFFF
_CREDENTIAL_REFUSALS: Final = ("Bad user name or password", "Not authorized", "Banned")
# What a PUBLISH adds to its topic and payload: its type, three lengths, its number and an expiry.
_PUBLISH_OVERHEAD_BYTES: Final = 15


class LinkDown(Exception):
    """The broker cannot be reached at present. Another try may work."""


class Limits(NamedTuple):
    """What the broker allows. The defaults are MQTT's own, for a broker that names none."""

    packet_bytes: int = 268_435_460
    qos: int = 1
    retain: bool = True
    in_flight: int = 65_535
    identifiers: bool = True  # whether a message can say which subscriptions it matched
    session_seconds: int | None = None  # for how long it keeps our session, if not for ever


class Message(NamedTuple):
    topic: str
    payload: bytes
    packet_id: int
    qos: int
    retained: bool = False
    is_duplicate: bool = False  # whether the broker may have sent it before
    identifiers: tuple[int, ...] = ()  # of the subscriptions that it matched
    arrived: int = 0  # in Unix nanoseconds


def back_off(first: float, longest: float) -> Iterator[float]:
    """Pauses that double, and are spread so that a fleet does not come back all at once."""
    pause = first
    while True:
        yield pause * random.uniform(0.5, 1.0)
        pause = min(pause * 2, longest)


def _send_without_delay(opened: object) -> None:
    """Nagle's algorithm would hold each small packet back until the one before it is acknowledged."""
    if isinstance(opened, socket.socket):
        opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class _Client(mqtt.Client):
    """paho lets a malformed packet kill its thread, which would leave us waiting on a dead connection."""

    on_crash: Callable[[str], None]

    def loop_forever(self, timeout: float = 1.0, retry_first_connection: bool = False) -> MQTTErrorCode:
        try:
            return super().loop_forever(timeout, retry_first_connection)
        except Exception as error:
            self.on_crash(f"it does not speak MQTT 5 properly ({error!r})")
            return MQTTErrorCode.MQTT_ERR_PROTOCOL


class Link:
    """A connection that is open within a `with` block.

    With `device`, it is that device's agent, which has a lasting session and a last will. Otherwise
    `client_id` names it, or else the broker does, and `lasting` asks for a session that outlives it.
    At most `backlog` messages wait to be received.
    """

    def __init__(
        self,
        broker: Broker,
        device: str | None = None,
        patience: float = 10.0,
        *,
        client_id: str = "",
        lasting: bool = False,
        backlog: int = DEFAULT_BACKLOG,
    ) -> None:
        self.limits = Limits()
        self.has_old_session = False
        self._broker = broker
        self._device = device
        self._client_id = device or client_id
        self._lasting = lasting or bool(device)
        self._backlog = backlog
        self._waiting_bytes = 0
        self._patience = patience
        self._changed = threading.Condition()
        self._messages: deque[Message] = deque()
        self._connected: ReasonCode | None = None
        self._answers: dict[int | None, list[ReasonCode]] = {}  # to subscriptions, by their packets' numbers
        self._ignored = 0
        self._down: str | None = None
        self._unacknowledged = 0
        self._refused: dict[int, str] = {}
        self._client = self._make_client()

    def __enter__(self) -> Self:
        try:
            self._connect()
            while self._lowered_will():
                self._connect()
            self._check_accepted()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        reason = "Disconnect with will message" if self._device else "Normal disconnection"
        self._client.disconnect(ReasonCode(PacketTypes.DISCONNECT, reason))
        self._client.drop_out_messages()
        self._client.loop_stop()

    def subscribe(self, *filters: str, retained: bool = False) -> None:
        """Subscribe at QoS 1. A large fleet's `retained` messages can fill the broker's queue for us."""
        handling = (
            SubscribeOptions.RETAIN_SEND_IF_NEW_SUB if retained else SubscribeOptions.RETAIN_DO_NOT_SEND
        )
        options = SubscribeOptions(qos=1, retainHandling=handling)
        _, packet = self._client.subscribe([(topic, options) for topic in filters])
        for refusal in self._refusals(packet, filters):
            raise refusal

    def subscribe_each(self, identifiers: Mapping[str, int]) -> list[BLispError]:
        """Subscribe to filters, each under its identifier if the broker allows. Returns its refusals."""
        options = SubscribeOptions(qos=1, retainHandling=SubscribeOptions.RETAIN_DO_NOT_SEND)
        packets = {}
        for topic, identifier in identifiers.items():
            properties = Properties(PacketTypes.SUBSCRIBE)  # type: ignore[no-untyped-call]
            if self.limits.identifiers:
                properties.SubscriptionIdentifier = identifier
            _, packets[topic] = self._client.subscribe(topic, options=options, properties=properties)
        return [refusal for topic, packet in packets.items() for refusal in self._refusals(packet, [topic])]

    def unsubscribe(self, filters: Sequence[str]) -> None:
        for _, packet in [self._client.unsubscribe(topic) for topic in filters]:
            self._answer_to(packet)

    def _refusals(self, packet: int | None, filters: Sequence[str]) -> list[BLispError]:
        return [
            BLispError("denied", f"the broker refused a subscription to {topic}: {reason}")
            for topic, reason in zip(filters, self._answer_to(packet), strict=False)
            if reason.is_failure
        ]

    def _answer_to(self, packet: int | None) -> list[ReasonCode]:
        self._expect(lambda: packet in self._answers, "a subscription")
        return self._answers.pop(packet)

    def take_ignored(self) -> int:
        """How many QoS 0 messages came while too many were waiting, since the last call."""
        with self._changed:
            ignored, self._ignored = self._ignored, 0
        return ignored

    def publish(self, topic: str, payload: bytes, retain: bool = False, expire: int | None = None) -> int:
        """Start to send, once few enough others are on their way, and return the packet's number.

        It goes at QoS 1 and is retained only if the broker allows each. The broker may drop it after
        `expire` seconds. One that is too large for the broker is a `size` error.
        """
        size = len(topic.encode()) + len(payload) + _PUBLISH_OVERHEAD_BYTES
        if size > self.limits.packet_bytes:
            limit = f"the broker's Maximum Packet Size of {self.limits.packet_bytes} bytes"
            raise BLispError("size", f"a packet of {size} bytes is above {limit}")
        properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
        if expire is not None:
            properties.MessageExpiryInterval = expire
        window = min(self._client.max_inflight_messages, self.limits.in_flight)
        self._expect(lambda: self._unacknowledged < window, "our messages")
        with self._changed:
            self._unacknowledged += 1
        retain = retain and self.limits.retain
        return self._client.publish(topic, payload, self.limits.qos, retain, properties).mid

    def deliver(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """Send, and wait until the broker has taken the message."""
        self.publish(topic, payload, retain)
        self._wait(lambda: self._unacknowledged == 0, None)
        for reason in self.take_refusals().values():
            raise BLispError("denied", f"the broker refused a message on {topic}: {reason}")

    def take_refusals(self) -> dict[int, str]:
        """Why the broker refused each packet that it did, since the last call."""
        with self._changed:
            refused, self._refused = self._refused, {}
        return refused

    def receive(self, timeout: float) -> Message | None:
        """The next message, which the broker keeps until `acknowledge`."""
        if not self._wait(lambda: bool(self._messages), timeout):
            return None
        with self._changed:
            self._waiting_bytes -= len(self._messages[0].payload)
            return self._messages.popleft()

    def acknowledge(self, message: Message) -> None:
        self._client.ack(message.packet_id, message.qos)

    def _make_client(self) -> mqtt.Client:
        client = _Client(
            CallbackAPIVersion.VERSION2,
            client_id=self._client_id,
            protocol=mqtt.MQTTv5,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.connect_timeout = self._patience
        if self._broker.user:
            client.username_pw_set(self._broker.user, self._broker.password)
        if self._broker.uses_tls:
            client.tls_set_context(self._broker.tls_context())
        if self._device:
            presence = topics.presence(self._device)
            client.will_set(presence, topics.OFFLINE, qos=self.limits.qos, retain=self.limits.retain)
        client.on_socket_open = lambda _client, _data, opened: _send_without_delay(opened)
        client.on_crash = self._go_down
        client.on_connect = lambda _client, _data, flags, reason, more: self._on_connack(flags, reason, more)
        client.on_subscribe = lambda _client, _data, packet, reasons, _more: self._on_answer(packet, reasons)
        client.on_unsubscribe = lambda _client, _data, packet, reasons, _more: self._on_answer(
            packet, reasons
        )
        client.on_disconnect = lambda _client, _data, _flags, reason, _more: self._on_disconnect(reason)
        client.on_publish = lambda _client, _data, packet, reason, _more: self._on_publish(packet, reason)
        client.on_message = lambda _client, _data, message: self._on_message(message)
        return client

    def _connect(self) -> None:
        broker = self._broker
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.MaximumPacketSize = _MAX_PACKET_BYTES
        properties.ReceiveMaximum = self._backlog
        if self._lasting:
            properties.SessionExpiryInterval = _SESSION_NEVER_EXPIRES
        try:
            self._client.connect(
                broker.host,
                broker.port,
                _KEEP_ALIVE_SECONDS,
                clean_start=not self._lasting,
                properties=properties,
            )
        except ssl.SSLCertVerificationError as error:
            raise BLispError(
                "verification",
                f"the broker at {broker.url} is not trusted: {error.verify_message}",
                hint="if it has a private authority, name that with --ca-file",
            ) from error
        except OSError as error:
            raise LinkDown(str(error.strerror or error)) from error
        self._client.loop_start()
        self._expect(lambda: self._connected is not None, "the connection")

    def _lowered_will(self) -> bool:
        """Prepare to connect again with a plainer last will, if that is why the broker refused."""
        if str(self._connected) == "Retain not supported" and self.limits.retain:
            self.limits = self.limits._replace(retain=False)
        elif str(self._connected) == "QoS not supported" and self.limits.qos > 0:
            self.limits = self.limits._replace(qos=0)
        else:
            return False
        self._client.loop_stop()
        self._connected = self._down = None
        self._client = self._make_client()
        return True

    def _check_accepted(self) -> None:
        url = self._broker.url
        # Mosquitto gives no reason when it wants a client id and gets none.
        wants_id = str(self._connected) == "Unspecified error" and not self._client_id
        if wants_id or str(self._connected) == "Client identifier not valid":
            hint = "" if self._device else "it may want a client id that it knows: use --client-id"
            raise BLispError("denied", f"the broker at {url} refused us: {self._connected}", hint=hint)
        if str(self._connected) in _CREDENTIAL_REFUSALS:
            raise BLispError("denied", f"the broker at {url} refused our login: {self._connected}")
        if self._connected is not None and self._connected.is_failure:
            raise LinkDown(str(self._connected))

    def _expect(self, answered: Callable[[], bool], what: str) -> None:
        if not self._wait(answered, self._patience):
            raise LinkDown(f"it did not acknowledge {what}")

    def _wait(self, ready: Callable[[], bool], timeout: float | None) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: ready() or self._down is not None, timeout)
            if not ready() and self._down is not None:
                raise LinkDown(self._down)
            return ready()

    # The rest runs on the network thread.

    def _on_connack(self, flags: mqtt.ConnectFlags, reason: ReasonCode, told: Properties | None) -> None:
        self.has_old_session = flags.session_present
        self._on_connect(reason, told)

    def _on_connect(self, reason: ReasonCode, told: Properties | None) -> None:
        with self._changed:
            if not reason.is_failure:
                kept = getattr(told, "SessionExpiryInterval", _SESSION_NEVER_EXPIRES)
                self.limits = Limits(
                    getattr(told, "MaximumPacketSize", self.limits.packet_bytes),
                    min(getattr(told, "MaximumQoS", 1), self.limits.qos),
                    self.limits.retain and bool(getattr(told, "RetainAvailable", True)),
                    getattr(told, "ReceiveMaximum", self.limits.in_flight),
                    bool(getattr(told, "SubscriptionIdentifierAvailable", True)),
                    None if kept == _SESSION_NEVER_EXPIRES else kept,
                )
            self._connected = reason
            self._changed.notify_all()

    def _on_answer(self, packet: int, reasons: list[ReasonCode]) -> None:
        with self._changed:
            self._answers[packet] = reasons
            self._changed.notify_all()

    def _on_disconnect(self, reason: ReasonCode) -> None:
        if self._connected is None:
            self._go_down("it hung up at once; check whether it wants TLS, a client certificate, or neither")
        elif reason == "Session taken over":
            rival = "another agent serves this device" if self._device else "another client has this id"
            self._go_down(f"{rival}: the broker gave it the session of {self._client_id}")
        else:
            self._go_down("the connection was lost" if reason == "Unspecified error" else str(reason).lower())

    def _go_down(self, why: str) -> None:
        with self._changed:
            self._down = why
            self._changed.notify_all()

    def _on_publish(self, packet_id: int, reason: ReasonCode) -> None:
        with self._changed:
            self._unacknowledged -= 1
            if reason.is_failure:
                self._refused[packet_id] = str(reason)
            self._changed.notify_all()

    def _on_message(self, message: mqtt.MQTTMessage) -> None:
        with self._changed:
            is_full = len(self._messages) >= self._backlog or self._waiting_bytes > _MAX_WAITING_BYTES
            if message.qos == 0 and is_full:
                if self._ignored == 0:
                    log.warning("ignored a QoS 0 message: too many are waiting")
                self._ignored += 1
                return
            payload = bytes(message.payload)
            identifiers = tuple(getattr(message.properties, "SubscriptionIdentifier", ()))
            self._messages.append(
                Message(
                    message.topic,
                    payload,
                    message.mid,
                    message.qos,
                    message.retain,
                    message.dup,
                    identifiers,
                    time.time_ns(),
                )
            )
            self._waiting_bytes += len(payload)
            self._changed.notify_all()
