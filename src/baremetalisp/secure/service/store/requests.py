"""The requests that concern the store alone, and run no code."""

from baremetalisp.secure.service.store.commit.catalog import Series
from baremetalisp.secure.service.store.flash.medium import CIPHER_NAMES
from baremetalisp.secure.service.store.series.clock import span_of
from baremetalisp.secure.service.store.store import Store
from baremetalisp.secure.wire import messages
from baremetalisp.secure.wire.replies import Committed, Done, Reply, SeriesLimits, SeriesUsage, Storage, Usage


def answer_append(store: Store, request: messages.AppendRequest) -> Reply:
    """Carry out one step of an append. The caller has checked that the normal world may feed the series."""
    appender = store.appender
    match request:
        case messages.BeginAppend():
            appender.begin(request)
        case messages.AppendReadings():
            appender.add(request.packed)
        case messages.FinishAppend():
            return appender.finish([])[0]
        case messages.CommitAppend():
            names = list(appender.batches.keys())
            appended = appender.finish(request.bookmarks)
            return Committed(appended, [limits_of(store.series(name)) for name in names])
        case messages.SetBookmarks():
            appender.commit([], request.bookmarks)
        case _:
            appender.cancel()
    return Done()


def describe_storage(store: Store | None, with_room: bool) -> Storage:
    """What anyone may know of the store, beyond `info`."""
    if store is None:
        return Storage(0, 0, 0, [], [])
    return Storage(
        store.commit_number(),
        max(0, store.appender.room().open_to_anyone()) if with_room else 0,
        store.volume.sector_size * store.ledger.medium.sector_count if with_room else 0,
        [limits_of(series) for series in store.all_series()],
        [messages.Bookmark(name, value) for name, value in store.bookmarks().items()],
    )


def limits_of(series: Series) -> SeriesLimits:
    return SeriesLimits(series.name, series.time_decimals, series.capacity, series.rolling, series.retention)


def describe_usage(store: Store | None, with_spans: bool) -> Usage:
    if store is None:
        return Usage(0, "", 0, 0, 0, 0, 0, [])
    medium = store.ledger.medium
    room = store.appender.room()
    for_anyone = max(0, room.open_to_anyone())
    by_name = sorted(store.all_series(), key=lambda each: each.name)  # as they lie in the flash
    return Usage(
        store.ledger.header.version,
        CIPHER_NAMES[medium.cipher],
        medium.sector_size * medium.sector_count,
        medium.sector_size * medium.flash.most_sectors(),
        for_anyone,
        max(0, room.free) - for_anyone,
        medium.written(),
        [usage_of(each, span_of(store.scanner, each) if with_spans else 0) for each in by_name],
    )


def usage_of(series: Series, span: int) -> SeriesUsage:
    windows = series.windows
    return SeriesUsage(
        series.name,
        series.size(),
        span,
        series.shed,
        series.rollup,
        series.rollup_retention(),
        0 if windows is None else windows.size(),
        series.revision,
        series.state_names(),
    )
