"""The layer of `Device` that stores readings, and gives them back to their owner."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from baremetalisp.errors import BLispError
from baremetalisp.host import arguments
from baremetalisp.host.appending import Appending
from baremetalisp.host.channel import Link
from baremetalisp.host.evaluating import Evaluating
from baremetalisp.host.results import (
    last_result,
)
from baremetalisp.secure.wire import messages, replies

if TYPE_CHECKING:
    from baremetalisp.host.reading import SeriesReadings
    from baremetalisp.owner import OwnerKey


class Storing(Evaluating):
    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._warned: set[str] = set()

    def append(
        self, series: str, readings: Any, decimals: int | None = None, *, time_decimals: int | None = None
    ) -> replies.Appended:
        """Store all of the readings or none.

        They are `(time, value)` pairs, a pandas Series whose index has the times, or a tuple of two
        NumPy arrays. Integers count units of 10^-decimals, and floats and dates are taken as they are.
        Without `decimals` or `time_decimals`, a series keeps its own, and a new one gets what it needs.
        """
        with self.appending() as batch:
            batch.add(series, readings, decimals, time_decimals)
        if batch.warnings and series not in self._warned:
            import logging

            self._warned.add(series)
            logging.getLogger("baremetalisp").warning(batch.warnings[0])
        return batch.appended[series]

    @contextmanager
    def appending(self) -> Iterator[Appending]:
        """Gather readings for any series, and bookmarks, into one commit at the end of the block.

        If the block raises, nothing is stored. Other threads wait for the device until it ends.
        """
        with self._link.lock:
            batch = Appending(self._link, self._info, self._time_decimals)
            try:
                yield batch
            except BaseException:
                batch.cancel()
                raise
            batch.commit()

    def bookmarks(self) -> dict[str, bytes]:
        """The bookmarks that appends have left."""
        storage = self._link.ask(messages.GetStorage(False), replies.Storage)
        return {bookmark.name: bookmark.value for bookmark in storage.bookmarks}

    def read(self, series: str, key: OwnerKey) -> SeriesReadings:
        """All of a series, as the `(time, value)` pairs of integers that were stored, in their order."""
        with self._link.lock:
            pages = self.read_pages(series, key)
            whole = next(pages)
            for page in pages:
                whole.extend(page)
        return whole

    def read_pages(self, series: str, key: OwnerKey) -> Iterator[SeriesReadings]:
        """Like `read`, but a few thousand readings at a time. There is at least one page."""
        from baremetalisp.host.reading import read_pages

        name = arguments.series_name(series)
        signer = arguments.private_key(key)
        info = self._info()
        known = next((each for each in info.series if each.name == name), None)
        if info.damage:
            raise BLispError("storage", info.damage)
        if known is None:
            others = ", ".join(f'"{each.name}"' for each in info.series[:20]) or "none"
            raise BLispError("input", f'there is no series "{name}"', hint=f"the device has {others}")
        return read_pages(self, signer, known, self._time_decimals().get(name, 0))

    def append_signed(
        self,
        series: str,
        readings: Any,
        key: OwnerKey,
        decimals: int = 0,
        *,
        time_decimals: int = 0,
    ) -> replies.Appended:
        """Store readings as batches that an appender signs and encrypts.

        Each batch of 65,536 is stored whole or not at all, and an error says how many came before it.
        """
        from baremetalisp.owner import sign_batch

        name = arguments.series_name(series)
        decimals = arguments.whole_number(decimals, "decimals")
        time_decimals = arguments.whole_number(time_decimals, "time decimals")
        if arguments.has_arrays(readings):
            from baremetalisp.host.frames import pack_arrays

            readings, _, _ = pack_arrays(readings, decimals, time_decimals, are_chosen=True)
        total = replies.Appended(0, 0, 0)
        for batch in arguments.reading_batches(readings):
            sign = partial(
                sign_batch, name, batch, key, self.public_key, decimals=decimals, time_decimals=time_decimals
            )
            try:
                added, dropped, count = last_result(self._sign_and_submit(key, sign)).value
            except BLispError as error:
                if total.added:
                    error.message += f" (the first {total.added} readings were stored)"
                raise
            total = replies.Appended(total.added + added, total.dropped + dropped, count)
        return total

    def feed_sensor(self, lines: str | bytes) -> None:
        """Send `SERIES TIME VALUE` lines to an emulated device's secure-only UART, as its sensor would."""
        data = arguments.source_bytes(lines, "a sensor's lines")
        self._link.use(lambda connection: connection.feed_sensor(data))

    def _time_decimals(self) -> dict[str, int]:
        storage = self._storage()
        return {each.name: each.time_decimals for each in storage.limits} if storage else {}
