"""An append that the owner signs, and that takes the place of what its series held in its span of time."""

from __future__ import annotations

import hashlib
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING

from baremetalisp.errors import BLispError
from baremetalisp.host import arguments
from baremetalisp.host.appending import Appending
from baremetalisp.host.client import Client
from baremetalisp.host.results import last_result
from baremetalisp.secure.wire import messages, replies

if TYPE_CHECKING:
    from baremetalisp.owner import OwnerKey


class Replacing(Appending):
    """What `Device.replacing` gives. Once its block has ended, `removed` counts the readings that went.

    `span` has the times of the earliest and the latest reading that was added, in Unix seconds.
    """

    def __init__(self, client: Client, key: OwnerKey) -> None:
        super().__init__(client)
        self.removed = 0
        self.span: tuple[Fraction, Fraction] | None = None
        self._key = arguments.private_key(key)
        self._digest = b""
        self._added: dict[str, int] = {}
        self._series = ""

    def bookmark(self, name: str, value: bytes) -> None:
        raise BLispError("input", "a replacement cannot set a bookmark")

    def _begin(self, request: messages.BeginAppend) -> None:
        request.replaces = True
        super()._begin(request)
        form = [request.series, str(request.decimals), str(request.time_decimals), *(request.states or ())]
        self._note(b"S" + "\n".join(form).encode())
        self._series = request.series
        self._added.setdefault(request.series, 0)

    def _send(self, packed: bytes) -> None:
        super()._send(packed)
        self._note(b"R" + packed)
        times, per_second = arguments.unpacked(packed)[0], 10 ** self._forms[self._series].time_decimals
        ends = [Fraction(min(times), per_second), Fraction(max(times), per_second), *(self.span or ())]
        self.span = min(ends), max(ends)
        self._added[self._series] += len(times)

    def _note(self, step: bytes) -> None:
        self._digest = hashlib.sha256(self._digest + step).digest()

    def _commit_readings(self) -> None:
        from baremetalisp.owner.changes import Replace, sign_change

        if self.span is None:
            raise BLispError("input", "there are no readings, so there is no span of time to replace")
        before = {each.name: each.dropped for each in self._info().series}
        tick = Fraction(1, 10 ** max(form.time_decimals for form in self._forms.values()))
        change = Replace(self.span[0], self.span[1] + tick, self._digest)
        sign = partial(sign_change, change, self._key, self._client.public_key)
        self.removed, _ = last_result(self._client.sign_and_submit(self._key, sign)).value
        after = {each.name: each for each in self._client.info().series}
        self.appended = {
            name: replies.Appended(added, after[name].dropped - before.get(name, 0), after[name].count)
            for name, added in self._added.items()
        }
