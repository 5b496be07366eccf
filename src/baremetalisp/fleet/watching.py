"""The owner's end of standing reports: opens each as it arrives, and judges it by those before it."""

import copy
import fcntl
import hashlib
import json
import os
import secrets
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Final, NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.fleet import topics
from baremetalisp.fleet.broker import Broker
from baremetalisp.fleet.mqtt import Link, LinkDown, Message, back_off, log
from baremetalisp.fleet.reports import RETAINED_REPORTS, Stamp
from baremetalisp.fleet.sessions import SessionCheck
from baremetalisp.host.durable import write_durably
from baremetalisp.owner import DevicePublicKey, OwnerKey, open_result
from baremetalisp.owner.results import OpenedResult

FRESH, REPEATED, STALE, ROLLED_BACK = "fresh", "repeated", "stale", "rolled-back"

MEMORY_FORMAT: Final = 1
_REMEMBERED_REPORTS: Final = 2 * RETAINED_REPORTS
_BACKLOG: Final = 1024
_STOP_CHECK_SECONDS: Final = 0.2
_GATHER_SECONDS: Final = 0.1


class Report(NamedTuple):
    device: str
    stamp: Stamp
    state: int  # the number of the store's last commit
    status: str
    why: str  # for a status other than fresh
    missed: int  # how many of this name, by the agent's count, never came before it
    result: OpenedResult


class _Arrival(NamedTuple):
    device: str
    stamp: Stamp
    state: int
    result: OpenedResult
    is_retained: bool


class History:
    """What a watcher has seen. It is kept in a file, so that a restart does not make an old report fresh."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            record = json.loads(path.read_bytes())
            if record["format"] != MEMORY_FORMAT:
                raise BLispError(
                    "input", f"{path} has format {record['format']!r}", hint="upgrade baremetalisp"
                )
            self.client_id, self._devices = str(record["client"]), dict(record["devices"])
        except FileNotFoundError:
            self.client_id, self._devices = f"watch{secrets.token_hex(9)}", {}
        except (OSError, ValueError, KeyError, TypeError) as error:
            hint = "name another file with --state, or remove this one"
            raise BLispError("input", f"{path} does not hold a watcher's state: {error}", hint=hint) from None

    @property
    def has_reports(self) -> bool:
        return bool(self._devices)

    @contextmanager
    def undone_on_failure(self, device: str) -> Iterator[None]:
        """If the block fails, what it judged is forgotten, so that it is fresh when it comes again."""
        before = copy.deepcopy(self._devices.get(device))
        try:
            yield
        except BaseException:
            self._devices[device] = before
            if before is None:
                del self._devices[device]
            with suppress(BLispError):
                self.save()  # Those before it have been handed over.
            raise

    def save(self) -> None:
        record = {"format": MEMORY_FORMAT, "client": self.client_id, "devices": self._devices}
        try:
            write_durably(self._path, json.dumps(record).encode())
        except OSError as error:
            hint = "name another file with --state"
            raise BLispError("input", f"cannot write {self._path}: {error.strerror}", hint=hint) from None

    def judge(self, device: str, stamp: Stamp, state: int) -> tuple[str, str, int]:
        """Remember a report. Return its status, the reason for that, and how many were missed before it."""
        known = self._devices.setdefault(device, {"state": state, "made": stamp.made, "reports": {}})
        last: dict[str, Any] = known["reports"].setdefault(stamp.name, {"seen": []})
        mark = hashlib.sha256(b"%b %d" % (stamp.encode(), state)).hexdigest()[:16]
        if mark in last["seen"]:
            return REPEATED, "it has arrived before", 0
        last["seen"] = [*last["seen"][1 - _REMEMBERED_REPORTS :], mark]
        if stamp.made < last.get("made", 0) and state <= last["state"]:
            return STALE, f"it is older than number {last['number']}, which came before it", 0
        missed = max(0, stamp.number - last.get("number", stamp.number) - 1)
        status, why = FRESH, ""
        if state < known["state"] and (stamp.made >= known["made"] or state < last.get("state", 0)):
            status, why = (
                ROLLED_BACK,
                f"it saw state {state} of the store, which had reached {known['state']}",
            )
        elif state == last.get("state"):
            status, why = STALE, f"the store has not changed since number {last['number']}"
        # After a rollback the highest state stays, so that every report is named until the store is past it.
        last.update(number=stamp.number, made=stamp.made, state=max(state, last.get("state", 0)))
        if state >= known["state"]:
            known.update(state=state, made=stamp.made)
        return status, why, missed


class Watcher:
    """`run` hands over the reports of enrolled devices until `stop` is called.

    If `jobs` has any signed jobs, only their results are accepted.
    """

    def __init__(
        self,
        devices: Mapping[str, DevicePublicKey],
        broker: Broker | str,
        key: OwnerKey,
        state: str | os.PathLike[str],
        *,
        jobs: Collection[bytes] = (),
        client_id: str = "",
    ) -> None:
        self._devices = {public.raw.hex(): (name, public) for name, public in devices.items()}
        self._broker = Broker(broker) if isinstance(broker, str) else broker
        self._key = key
        self._path = Path(state)
        self._jobs = {hashlib.sha256(job).digest() for job in jobs}
        self._client_id = client_id
        self._stopping = threading.Event()

    def stop(self) -> None:
        self._stopping.set()

    def run(self, on_report: Callable[[Report], None], on_connect: Callable[[], None] = lambda: None) -> None:
        """The broker keeps a report until `on_report` has returned, and keeps new ones while we are away."""
        with self._locked():
            history = History(self._path)
            history.save()
            session = SessionCheck("reports but the retained ones", had_session=history.has_reports)
            pauses = back_off(0.25, 5.0)
            while not self._stopping.is_set():
                client_id = self._client_id or history.client_id
                try:
                    with Link(self._broker, client_id=client_id, lasting=True, backlog=_BACKLOG) as link:
                        if loss := session.loss(link):
                            log.warning("%s", loss)
                        link.subscribe(topics.answer(topics.ANY, topics.REPORT, "#"), retained=True)
                        on_connect()
                        while not self._stopping.is_set():
                            self._take(link, history, on_report)
                except LinkDown as trouble:
                    pause = next(pauses)
                    log.warning("no link to %s: %s; trying again in %.1f s", self._broker.url, trouble, pause)
                    self._stopping.wait(pause)

    def _take(self, link: Link, history: History, on_report: Callable[[Report], None]) -> None:
        """Handle a burst of messages in the order of their making, since retained ones come in any order."""
        messages: list[Message] = []
        while len(messages) < _BACKLOG and (
            message := link.receive(_GATHER_SECONDS if messages else _STOP_CHECK_SECONDS)
        ):
            messages.append(message)
        arrivals = [(arrival, index) for index, each in enumerate(messages) if (arrival := self._open(each))]
        arrivals.sort(key=lambda pair: pair[0].stamp.made)
        handled = len(messages)
        for position, ((device, stamp, state, result, is_retained), _) in enumerate(arrivals):
            if self._stopping.is_set():  # The broker keeps the rest for the next run.
                handled = min(index for _, index in arrivals[position:])
                break
            with history.undone_on_failure(device):
                status, why, missed = history.judge(device, stamp, state)
                if not (is_retained and status == REPEATED):
                    on_report(Report(self._devices[device][0], stamp, state, status, why, missed, result))
        if arrivals:
            history.save()
        for message in messages[:handled]:
            link.acknowledge(message)

    def _open(self, message: Message) -> _Arrival | None:
        device = topics.parse_answer(message.topic)[0]
        if device not in self._devices or not message.payload:
            return None
        name, public = self._devices[device]
        try:
            result = open_result(message.payload, self._key, public)
            stamp = Stamp.decode(result.stamp)
            if stamp is None or result.state is None:
                raise BLispError("verification", "the result does not say which state of the store it saw")
            if self._jobs and result.job_hash not in self._jobs:
                raise BLispError("verification", "the result answers a different job")
        except BLispError as error:
            log.warning("ignored a report in the name of %s: %s", name, error.message)
            return None
        return _Arrival(device, stamp, result.state, result, message.retained)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        hint = "give each watcher a --state of its own"
        try:
            lock = self._path.with_name(f"{self._path.name}.lock").open("w")
        except OSError as error:
            raise BLispError("input", f"cannot write {self._path}: {error.strerror}", hint=hint) from None
        with lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise BLispError("input", f"another watcher is using {self._path}", hint=hint) from None
            yield
