"""Takes sensors' messages from the broker's session, and finds each new reading in them."""

import json
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.fleet import filters
from baremetalisp.fleet.journal import UNCLAIMED, Journal, Kept
from baremetalisp.fleet.mqtt import Link, Message, log
from baremetalisp.fleet.payloads import PayloadReader, Reading, Subscription
from baremetalisp.fleet.repeats import Repeats
from baremetalisp.fleet.sessions import SessionCheck
from baremetalisp.fleet.storing import MOST_WAITING, Storer, committed_batch
from baremetalisp.host.device import Device
from baremetalisp.tables.cells import BadCell
from baremetalisp.tables.live.tally import Reason, Tally
from baremetalisp.tables.notes import Notes

_MOST_UNCLAIMED_BYTES: Final = 32 << 20
_REMEMBERED_TOPICS: Final = 4096


class Recorder:
    """A message that was given to `take` may be acknowledged once `storer` holds nothing."""

    def __init__(self, folder: Path, subscriptions: Sequence[Subscription], tally: Tally) -> None:
        self._subscriptions = list(dict.fromkeys(subscriptions))
        self._tally = tally
        self._notes = Notes()
        self._readers = [
            PayloadReader(
                each, self._notes, sum(other.topic == each.topic for other in self._subscriptions) > 1
            )
            for each in self._subscriptions
        ]
        self._filters = list(dict.fromkeys(each.topic for each in subscriptions))
        self._identifiers = set(map(filters.identifier, self._filters))
        self._covering: list[
            str
        ] = []  # filters that stand for several of ours, and so bring other topics too
        self._readers_for = lru_cache(_REMEMBERED_TOPICS)(self._find_readers)
        self._journal = Journal(folder)
        self._session = SessionCheck("readings", had_session=self._journal.path.exists())
        self._unclaimed = self._unclaimed_bytes = 0
        self._repeats = Repeats()
        self.storer = Storer(self._subscriptions, self._journal, self._repeats, tally, self._notes)

    def start(self, device: Device) -> None:
        """Refuse settings that a series contradicts, and take up what earlier runs left waiting."""
        known, committed = device.info()["series"], committed_batch(device)
        for subscription in self._subscriptions:
            subscription.scale(known, 0)
        self._repeats.load(self._journal.load(committed))
        waiting = self._journal.waiting()
        self._unclaimed, self._unclaimed_bytes = waiting.pop(UNCLAIMED, 0), self._journal.unclaimed_bytes()
        self._tally.waiting = waiting
        for name, count in waiting.items():
            log.info('%d readings wait for series "%s" in %s', count, name, self._journal.path)
        for kept in self._journal.oldest(committed, UNCLAIMED, MOST_WAITING):
            self._claim(kept)
        if self._unclaimed:
            log.info("%d messages wait for a subscription in %s", self._unclaimed, self._journal.path)

    def subscribe(self, link: Link) -> list[BLispError]:
        """Bring the session's filters into line with ours, and return the broker's refusals.

        A run with no subscriptions at all leaves them, and keeps their messages for as long as it has room.
        """
        if loss := self._session.loss(link):
            self._tally.leave_out(Reason.GAP, loss)
        if not link.has_old_session:
            self._repeats.forget_deliveries()
            self._journal.forget_deliveries()
        earlier = self._journal.filters() if link.has_old_session else []
        if not self._filters and self._has_room_for_unclaimed():
            self._journal.keep_filters(earlier)
            return []
        wanted = self._filters if link.limits.identifiers else filters.without_overlaps(self._filters)
        self._covering = [each for each in wanted if each not in self._filters]
        self._journal.keep_filters([*earlier, *wanted])
        refusals = link.subscribe_each({each: filters.identifier(each) for each in wanted})
        # Release 2 did not note its filters, so one that is merged here may be in the session too.
        link.unsubscribe([each for each in dict.fromkeys([*earlier, *self._filters]) if each not in wanted])
        self._journal.keep_filters(wanted)
        return refusals

    def take(self, message: Message) -> None:
        """A bad message is logged and counted, and adds nothing."""
        if self._repeats.is_redelivery(message):
            self._count_repeat(message)
        elif self._repeats.is_copy(message, self._identifiers):
            pass  # It is the same message, which has been counted.
        elif message.qos == 0 and self.storer.messages >= MOST_WAITING:
            text = f"left out a message on {message.topic:.200}: too many wait for the device"
            self._tally.leave_out(Reason.OVERFLOW, text)
        elif readers := self._readers_for(message.topic, message.identifiers):
            self._read(message, readers)
        elif not any(filters.matches(each, message.topic) for each in self._covering):
            self._keep_unclaimed(message)

    def show_notes(self) -> None:
        for text in self._notes.news():
            log.warning("note: %s", text)

    def _find_readers(self, topic: str, identifiers: tuple[int, ...]) -> list[PayloadReader]:
        """A broker may rewrite a topic, and then only its identifiers say which filter it matched."""
        found = [
            each
            for each in self._readers
            if filters.matches(each.subscription.topic, topic)
            or filters.identifier(each.subscription.topic) in identifiers
        ]
        if not found and not identifiers:
            found = [
                each for each in self._readers if filters.matches_with_dots(each.subscription.topic, topic)
            ]
        # Of several filters that would store the same field in the same series, the first does.
        firsts: dict[tuple[str, str], PayloadReader] = {}
        for each in found:
            subscription = each.subscription
            firsts.setdefault((subscription.series, subscription.field or subscription.series), each)
        return list(firsts.values())

    def _read(self, message: Message, readers: list[PayloadReader]) -> None:
        has_added = False
        for reader in readers:
            try:
                readings = reader.read(message.payload)
                new = self._repeats.if_new(reader, message, readings)
            except BadCell as bad:
                self._count_bad(message, bad.problem + (f" ({bad.hint})" if bad.hint else ""))
            except Exception as error:  # It would come again at every start, and stop all the others.
                self._count_bad(message, f"cannot be read: {error!r:.200}")
            else:
                if new is None:
                    self._count_repeat(message, readings)
                elif not new:
                    self._tally.leave_out(Reason.EMPTY)
                else:
                    self.storer.add(reader, new, message.arrived)
                    has_added = True
        self.storer.messages += has_added

    def _count_bad(self, message: Message, problem: str) -> None:
        self._tally.leave_out(Reason.BAD, f"left out a message on {message.topic:.200}: it {problem}")

    def _count_repeat(self, message: Message, readings: Sequence[Reading] = ()) -> None:
        text = f"left out a message on {message.topic:.200}: it has come before"
        if any(each.is_local for each in readings) and not message.is_duplicate:
            text += " (if the clocks went back there, ,zone= tells the two hours apart)"
        self._tally.leave_out(Reason.REPEAT, text)

    def _has_room_for_unclaimed(self) -> bool:
        return self._unclaimed < MOST_WAITING and self._unclaimed_bytes < _MOST_UNCLAIMED_BYTES

    def _keep_unclaimed(self, message: Message) -> None:
        """An earlier run asked for this message, and a later one may want it."""
        data = json.dumps([message.topic, message.arrived]).encode() + b"\n" + message.payload
        if not self._has_room_for_unclaimed():
            text = f"left out a message on {message.topic:.200}: no subscription takes it, and too many wait"
            self._tally.leave_out(Reason.UNCLAIMED, text)
            return
        text = f"no subscription takes the messages on {message.topic:.200} and the like"
        self._notes.add(f"{text}; they wait in {self._journal.path} for a run that has one", "unclaimed")
        self._unclaimed, self._unclaimed_bytes = self._unclaimed + 1, self._unclaimed_bytes + len(data)
        self.storer.unclaimed.append(Kept(UNCLAIMED, 1, data))
        self.storer.messages += 1

    def _claim(self, kept: Kept) -> None:
        origin, _, payload = kept.data.partition(b"\n")
        topic, arrived = json.loads(origin)
        if readers := self._readers_for(topic, ()):
            self._read(Message(topic, payload, 0, 0, arrived=arrived), readers)
            self.storer.claimed.append(kept)
            self._unclaimed, self._unclaimed_bytes = (
                self._unclaimed - 1,
                self._unclaimed_bytes - len(kept.data),
            )
