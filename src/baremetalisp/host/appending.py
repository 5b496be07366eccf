"""Appends as the normal world sends them: any series and bookmarks in one commit, or signed batches."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from baremetalisp.errors import BLispError
from baremetalisp.host import arguments
from baremetalisp.host.channel import expect, is_unknown_request
from baremetalisp.host.client import Client
from baremetalisp.host.results import last_result
from baremetalisp.host.room import limit_warnings
from baremetalisp.host.states import checked_codes, state_names, with_codes
from baremetalisp.secure.wire import messages, replies

if TYPE_CHECKING:
    from baremetalisp.owner import OwnerKey


class Form(NamedTuple):
    """What a series' numbers mean."""

    decimals: int
    time_decimals: int
    states: list[str]


class Appending:
    """What `Device.appending` gives. Once its block has ended, `appended` and `warnings` say how it went."""

    def __init__(self, client: Client) -> None:
        self.appended: dict[str, replies.Appended] = {}
        self.warnings: list[str] = []
        self._client = client
        self._link = client.link
        self._info = cache(client.info)
        self._time_decimals = cache(client.time_decimals)
        self._forms: dict[str, Form] = {}  # of each series so far, in the device's order
        self._bookmarks: list[messages.Bookmark] = []
        self._open = True

    @contextmanager
    def committed_at_end(self) -> Iterator[Self]:
        """If the block raises, nothing is stored."""
        try:
            yield self
        except BaseException:
            self.cancel()
            raise
        self.commit()

    def add(
        self,
        series: str,
        readings: Any,
        decimals: int | None = None,
        time_decimals: int | None = None,
        *,
        states: Sequence[str] | None = None,
    ) -> None:
        """Add readings as `Device.append` takes them, or as bytes of `struct.pack("<qq", time, value)`."""
        self._check_open()
        try:
            self._add(arguments.series_name(series), readings, decimals, time_decimals, states)
        except BaseException:
            self.cancel()  # the caller may catch the error, and a part must not be committed then
            raise

    def bookmark(self, name: str, value: bytes) -> None:
        """Keep `value` under `name` if, and only if, the readings are stored. No bytes remove it."""
        self._check_open()
        self._bookmarks.append(
            messages.Bookmark(arguments.series_name(name), arguments.checked(value, bytes, "a bookmark"))
        )

    def commit(self) -> None:
        self._check_open()
        self._open = False
        if self._forms:
            self._commit_readings()
            self._client.note_states({name: form.states for name, form in self._forms.items()})
        elif self._bookmarks:
            self._link.ask(messages.SetBookmarks(self._bookmarks), replies.Done)

    def cancel(self) -> None:
        # A service that was lost has forgotten the append already.
        if self._open and self._forms and self._link.connection is not None:
            with suppress(BLispError):
                self._link.ask(messages.CancelAppend(), replies.Done)
        self._open = False

    def _check_open(self) -> None:
        if not self._open:
            raise BLispError("input", "this append has failed or ended, so it can store nothing more")

    def _add(
        self, name: str, readings: Any, decimals: int | None, time_decimals: int | None, states: object
    ) -> None:
        if decimals is not None:
            decimals = arguments.whole_number(decimals, "decimals")
        if time_decimals is not None:
            time_decimals = arguments.whole_number(time_decimals, "time decimals")
        are_chosen, are_times_chosen = decimals is not None, time_decimals is not None
        known = self._forms.get(name)
        names = known.states if known and states is None else _states(self._client, name, decimals, states)
        if names:
            readings, decimals = with_codes(readings, names), decimals or 0
        if decimals is None:
            decimals = known.decimals if known else next((each.decimals for each in self._stored(name)), 0)
        if time_decimals is None:
            time_decimals = known.time_decimals if known else self._time_decimals().get(name, 0)
        if arguments.has_arrays(readings):
            from baremetalisp.host.frames import pack_arrays

            is_new = not known and not any(each.count for each in self._stored(name))
            readings, decimals, time_decimals = pack_arrays(
                readings,
                None if is_new and not decimals and not are_chosen and not names else decimals,
                None if is_new and not time_decimals and not are_times_chosen else time_decimals,
                are_chosen,
            )
        joins = bool(self._forms)
        self._forms[name] = Form(decimals, time_decimals, names)
        self._begin(messages.BeginAppend(name, decimals, time_decimals, joins, names or None))
        for packed in checked_codes(arguments.packed_readings(readings), names):
            self._send(packed)

    def _begin(self, request: messages.BeginAppend) -> None:
        reply = self._link.exchange(request)
        if is_unknown_request(reply) and (request.states or request.replaces):
            message = "this device is too old for states, or to replace readings"
            raise BLispError("input", message, hint="upgrade its image to release 3")
        expect(reply, replies.Done)

    def _send(self, packed: bytes) -> None:
        self._link.ask(messages.AppendReadings(packed), replies.Done)

    def _stored(self, name: str) -> list[replies.SeriesInfo]:
        """The series of that name, if the device has one."""
        return [each for each in self._info().series if each.name == name]

    def _commit_readings(self) -> None:
        reply = self._link.exchange(messages.CommitAppend(self._bookmarks))
        if is_unknown_request(reply) and len(self._forms) == 1 and not self._bookmarks:
            appended = [self._link.ask(messages.FinishAppend(), replies.Appended)]
        else:
            committed = expect(reply, replies.Committed)
            appended = committed.appended
            for limits, each in zip(committed.limits, appended, strict=True):
                self.warnings += limit_warnings(limits, each.count)
        self.appended = dict(zip(self._forms, appended, strict=True))


def _states(client: Client, series: str, decimals: int | None, given: object) -> list[str]:
    """The states that were given, or else the series' own. One with decimals has none."""
    if given is not None:
        return state_names(given)
    return [] if decimals else client.states().get(series, [])


def append_signed(
    client: Client,
    series: str,
    readings: Any,
    key: OwnerKey,
    decimals: int,
    time_decimals: int,
    states: object,
) -> replies.Appended:
    from baremetalisp.owner import sign_batch

    name = arguments.series_name(series)
    decimals = arguments.whole_number(decimals, "decimals")
    time_decimals = arguments.whole_number(time_decimals, "time decimals")
    names = _states(client, name, decimals, states)
    readings = with_codes(readings, names) if names else readings
    if arguments.has_arrays(readings):
        from baremetalisp.host.frames import pack_arrays

        readings, _, _ = pack_arrays(readings, decimals, time_decimals, are_chosen=True)
    readings = b"".join(checked_codes(arguments.packed_readings(readings), names))
    total = replies.Appended(0, 0, 0)
    for batch in arguments.reading_batches(readings):
        sign = partial(
            sign_batch,
            name,
            batch,
            key,
            client.public_key,
            decimals=decimals,
            time_decimals=time_decimals,
            states=names,
        )
        try:
            added, dropped, count = last_result(client.sign_and_submit(key, sign)).value
        except BLispError as error:
            if total.added:
                error.message += f" (the first {total.added} readings were stored)"
            raise
        total = replies.Appended(total.added + added, total.dropped + dropped, count)
    return total
