"""The requests that concern the store alone, and run no code."""

from baremetalisp.secure.service.store.commit.catalog import Series
from baremetalisp.secure.service.store.store import Store
from baremetalisp.secure.wire.messages import (
    AppendReadings,
    AppendRequest,
    BeginAppend,
    Bookmark,
    CommitAppend,
    FinishAppend,
    SetBookmarks,
)
from baremetalisp.secure.wire.replies import Committed, Done, Reply, SeriesLimits, Storage


def answer_append(store: Store, request: AppendRequest) -> Reply:
    """Carry out one step of an append. The caller has checked that the normal world may feed the series."""
    appender = store.appender
    match request:
        case BeginAppend():
            appender.begin(request.series, request.decimals, request.time_decimals, request.joins)
        case AppendReadings():
            appender.add(request.packed)
        case FinishAppend():
            return appender.finish([])[0]
        case CommitAppend():
            names = [batch.name for batch in appender.batches]
            appended = appender.finish(request.bookmarks)
            return Committed(appended, [limits_of(store.series(name)) for name in names])
        case SetBookmarks():
            appender.commit([], request.bookmarks)
        case _:
            appender.cancel()
    return Done()


def describe_storage(store: Store | None, with_room: bool) -> Storage:
    """What anyone may know of the store, beyond `info`. Finding the room reads every index page."""
    if store is None:
        return Storage(0, 0, 0, [], [])
    return Storage(
        store.commit_number(),
        store.ledger.room() if with_room else 0,
        store.volume.sector_size * store.ledger.medium.sector_count if with_room else 0,
        [limits_of(series) for series in store.all_series()],
        [Bookmark(name, value) for name, value in store.bookmarks().items()],
    )


def limits_of(series: Series) -> SeriesLimits:
    return SeriesLimits(series.name, series.time_decimals, series.capacity, series.rolling, series.retention)
