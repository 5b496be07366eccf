"""One client's lasting session at an MQTT 5 broker, with no network and no threads."""

import time
from collections import deque

from paho.mqtt.client import topic_matches_sub

from baremetalisp.fleet.intake import Intake
from baremetalisp.fleet.mqtt import Limits, Message

DEVICE = "ab" * 32


class Session:
    """It stands in for a `Link` too. As Mosquitto does, it sends a copy for each filter that matches."""

    def __init__(self, window=65_535, limits=None, reuses_numbers=False, rewrite=lambda topic: topic):
        self.window, self.limits = window, limits or Limits()
        self.reuses_numbers, self.rewrite = reuses_numbers, rewrite
        self.expire()

    def expire(self):
        self.filters, self.queue, self.in_flight = {}, deque(), {}
        self.unsent, self.last_number = deque(), 0
        self.has_old_session = self.exists = False
        self.loses_acknowledgements = False

    def connect(self):
        self.has_old_session, self.exists, self.loses_acknowledgements = self.exists, True, False
        self.unsent = deque(each._replace(is_duplicate=True) for each in self.in_flight.values())

    def publish(self, topic, payload):
        topic = self.rewrite(topic)
        for wanted, identifier in self.filters.items():
            if topic_matches_sub(self.rewrite(wanted), topic):
                identifiers = (identifier,) if identifier and self.limits.identifiers else ()
                self.queue.append(Message(topic, str(payload).encode(), 0, 1, identifiers=identifiers))

    @property
    def is_empty(self):
        return not (self.queue or self.in_flight)

    def subscribe_each(self, identifiers):
        self.filters |= identifiers
        return []

    def unsubscribe(self, filters):
        for each in filters:
            self.filters.pop(each, None)

    def take_ignored(self):
        return 0

    def receive(self, timeout):
        if not self.unsent and self.queue and len(self.in_flight) < self.window:
            number = 1 if self.reuses_numbers else self.last_number % 65_535 + 1
            while number in self.in_flight:
                number += 1
            self.last_number = number
            self.in_flight[number] = self.queue.popleft()._replace(packet_id=number)
            self.unsent.append(self.in_flight[number])
        return self.unsent.popleft()._replace(arrived=time.time_ns()) if self.unsent else None

    def acknowledge(self, message):
        if not self.loses_acknowledgements:
            del self.in_flight[message.packet_id]


def start(held, session, *subscriptions, interval=0):
    """An agent's intake, connected to the session."""
    intake = Intake(held.folder, DEVICE, subscriptions, interval, lambda work: work(held.device))
    intake.start()
    session.connect()
    intake.subscribe(session)
    return intake


def drain(intake, session):
    """Go on until nothing more can be done at once."""
    for _ in range(10_000):
        intake.gather(session, 0)
        intake.store(session, at_once=True)
        if session.is_empty and not (intake._recorder and intake._recorder.storer.due_series()):
            return intake
    raise AssertionError("the agent is stuck")
