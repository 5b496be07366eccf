"""The client's half of the wire format: it encodes requests and decodes replies.

The messages themselves, and the service's half, are in `secure.wire`.
"""

from baremetalisp.secure.lang.diagnostics import Diagnostic, ErrorKind, fault
from baremetalisp.secure.lang.limits import MAX_TEXT_BYTES
from baremetalisp.secure.wire import messages, replies
from baremetalisp.secure.wire.framing import Reader, Writer, malformed
from baremetalisp.secure.wire.messages import (
    MAX_MESSAGE_BYTES,
    Request,
    RequestTag,
    read_bookmarks,
    write_bookmarks,
)
from baremetalisp.secure.wire.replies import Reply, ReplyTag

Field = bool | int | bytes | str


def encode_request(request: Request) -> bytes:
    """Raises a `Fault` if the request cannot be carried."""
    message = _written(request).finish()
    if len(message) > MAX_MESSAGE_BYTES:
        raise fault(
            ErrorKind.SIZE,
            f"the request takes {len(message)} bytes, but its text may take at most {MAX_TEXT_BYTES}",
        )
    return message


def _written(request: Request) -> Writer:
    """A request takes the oldest tag that can carry it, so that an older service understands it."""
    match request:
        case messages.Eval(fuel, reply_size, source):
            return _writer(RequestTag.EVAL, int(fuel), int(reply_size), source)
        case messages.Submit(signed, b"", 0):
            return _writer(RequestTag.SUBMIT, signed)
        case messages.Submit(signed, stamp, 0):
            return _writer(RequestTag.SUBMIT_STAMPED, signed, stamp)
        case messages.Submit(signed, stamp, time_limit):
            return _writer(RequestTag.SUBMIT_WITH_TIME_LIMIT, signed, stamp, int(time_limit))
        case messages.InferTypes(source):
            return _writer(RequestTag.INFER_TYPES, source)
        case messages.DescribeApi():
            return _writer(RequestTag.DESCRIBE_API)
        case messages.GetInfo():
            return _writer(RequestTag.GET_INFO)
        case messages.GetSharing():
            return _writer(RequestTag.GET_SHARING)
        case messages.GetStorage(with_room):
            return _writer(RequestTag.GET_STORAGE, bool(with_room))
        case messages.GetUsage(with_spans):
            return _writer(RequestTag.GET_USAGE, bool(with_spans))
        case messages.Attest(nonce):
            return _writer(RequestTag.ATTEST, nonce)
        case messages.Provision():
            return _written_provision(request)
        case messages.StartThrowAway(api):
            writer = Writer(RequestTag.START_THROW_AWAY)
            writer.optional_blob(api)
            return writer
        case messages.BeginAppend(series, decimals, time_decimals, joins, states, replaces) if (
            states or replaces
        ):
            tag = RequestTag.BEGIN_APPEND_WITH_STATES
            writer = _writer(tag, series, int(decimals), int(time_decimals), bool(joins))
            writer.texts(states or [])
            writer.flag(replaces)
            return writer
        case messages.BeginAppend(series, decimals, 0, False):
            return _writer(RequestTag.BEGIN_APPEND, series, int(decimals))
        case messages.BeginAppend(series, decimals, time_decimals, joins):
            tag = RequestTag.BEGIN_APPEND_WITH_CHOICES
            return _writer(tag, series, int(decimals), int(time_decimals), bool(joins))
        case messages.AppendReadings(packed):
            return _writer(RequestTag.APPEND_READINGS, packed)
        case messages.FinishAppend():
            return _writer(RequestTag.FINISH_APPEND)
        case messages.CommitAppend(bookmarks):
            return _written_bookmarks(RequestTag.COMMIT_APPEND, bookmarks)
        case messages.SetBookmarks(bookmarks):
            return _written_bookmarks(RequestTag.SET_BOOKMARKS, bookmarks)
        case messages.CancelAppend():
            return _writer(RequestTag.CANCEL_APPEND)
    raise TypeError(f"{type(request).__name__} has no encoding")


def _writer(tag: RequestTag, *fields: Field) -> Writer:
    """Start a message with `fields`, each encoded as its Python type says."""
    writer = Writer(tag)
    for field in fields:
        if isinstance(field, bool):
            writer.flag(field)
        elif isinstance(field, int):
            writer.integer(field)
        elif isinstance(field, str):
            writer.text(field)
        else:
            writer.blob(field)
    return writer


def _written_bookmarks(tag: RequestTag, bookmarks: list[messages.Bookmark]) -> Writer:
    writer = Writer(tag)
    write_bookmarks(writer, bookmarks)
    return writer


def _written_provision(request: messages.Provision) -> Writer:
    tag = RequestTag.PROVISION
    limits = request.limits or []
    if request.store_size or request.cipher or any(each.rollup or each.rollup_retention for each in limits):
        tag = RequestTag.PROVISION_WITH_STORE
    elif request.limits is not None:
        tag = RequestTag.PROVISION_WITH_LIMITS
    elif request.version or request.recovery or request.unsigned_reply_time:
        tag = RequestTag.PROVISION_WITH_CHOICES
    writer = _writer(tag, request.owner_signing_key, request.owner_sealing_key, bool(request.allow_unsigned))
    writer.texts(request.sensors)
    writer.optional_blob(request.api)
    if tag != RequestTag.PROVISION:
        writer.integer(request.version)
        writer.blob(request.recovery)
        writer.integer(request.unsigned_reply_time)
    if tag in (RequestTag.PROVISION_WITH_LIMITS, RequestTag.PROVISION_WITH_STORE):
        writer.integer(len(limits))
        for limit in limits:
            writer.text(limit.series)
            writer.integer(limit.capacity)
            writer.integer(limit.retention)
            if tag == RequestTag.PROVISION_WITH_STORE:
                writer.integer(limit.rollup)
                writer.integer(limit.rollup_retention)
    if tag == RequestTag.PROVISION_WITH_STORE:
        writer.integer(request.store_size)
        writer.integer(request.cipher)
    return writer


def decode_reply(message: bytes) -> Reply:
    """Raises a `Fault` if the message is malformed."""
    reader = Reader(message)
    reply = _read_reply(reader)
    reader.finish()
    return reply


def _read_reply(reader: Reader) -> Reply:
    tag = reader.tag
    if tag == ReplyTag.FAILED:
        return replies.Failed(_read_diagnostic(reader))
    if tag == ReplyTag.EVALUATED:
        answers = [
            replies.Answer(reader.text(), reader.text(), reader.integer()) for _ in range(reader.count())
        ]
        return replies.Evaluated(answers, _read_diagnostic(reader) if reader.flag() else None)
    if tag == ReplyTag.SEALED:
        return replies.Sealed(reader.blob())
    if tag == ReplyTag.DONE:
        return replies.Done()
    if tag == ReplyTag.TYPES:
        return replies.Types(reader.texts())
    if tag == ReplyTag.API_DESCRIPTION:
        exports = [(reader.text(), reader.text()) for _ in range(reader.count())]
        return replies.ApiDescription(exports, reader.texts())
    if tag == ReplyTag.INFO:
        return _read_info(reader)
    if tag == ReplyTag.SHARED:
        return replies.Shared(reader.blob())
    if tag == ReplyTag.TOKEN:
        return replies.Token(reader.blob())
    if tag == ReplyTag.APPENDED:
        return _read_appended(reader)
    if tag == ReplyTag.COMMITTED:
        return replies.Committed(
            [_read_appended(reader) for _ in range(reader.count())], _read_limits(reader)
        )
    if tag == ReplyTag.STORAGE:
        return replies.Storage(
            reader.integer(), reader.integer(), reader.integer(), _read_limits(reader), read_bookmarks(reader)
        )
    if tag == ReplyTag.USAGE:
        return _read_usage(reader)
    raise malformed(f"there is no reply number {tag}")


def _read_usage(reader: Reader) -> replies.Usage:
    return replies.Usage(
        format=reader.integer(),
        cipher=reader.text(),
        size=reader.integer(),
        most_size=reader.integer(),
        room=reader.integer(),
        reserved=reader.integer(),
        written=reader.integer(),
        series=[_read_series_usage(reader) for _ in range(reader.count())],
    )


def _read_series_usage(reader: Reader) -> replies.SeriesUsage:
    return replies.SeriesUsage(
        name=reader.text(),
        size=reader.integer(),
        span=reader.integer(),
        shed=reader.integer(),
        rollup=reader.integer(),
        rollup_retention=reader.integer(),
        rollup_size=reader.integer(),
        revision=reader.integer(),
        states=reader.texts(),
    )


def _read_appended(reader: Reader) -> replies.Appended:
    return replies.Appended(reader.integer(), reader.integer(), reader.integer())


def _read_info(reader: Reader) -> replies.Info:
    return replies.Info(
        backend=reader.text(),
        image_hash=reader.blob(),
        api_hash=reader.blob(),
        api_version=reader.integer(),
        device_key=reader.blob(),
        owner_hash=reader.blob(),
        allow_unsigned=reader.flag(),
        last_serial=reader.integer(),
        damage=reader.text(),
        series=[_read_series(reader) for _ in range(reader.count())],
    )


def _read_series(reader: Reader) -> replies.SeriesInfo:
    return replies.SeriesInfo(
        name=reader.text(),
        count=reader.integer(),
        decimals=reader.integer(),
        capacity=reader.integer(),
        dropped=reader.integer(),
        sensor=reader.flag(),
    )


def _read_limits(reader: Reader) -> list[replies.SeriesLimits]:
    return [
        replies.SeriesLimits(
            reader.text(), reader.integer(), reader.integer(), reader.flag(), reader.integer()
        )
        for _ in range(reader.count())
    ]


def _read_diagnostic(reader: Reader) -> Diagnostic:
    number = reader.integer()
    try:
        kind = ErrorKind(number)
    except ValueError:
        raise malformed(f"there is no error kind {number}") from None
    return Diagnostic(
        kind=kind,
        message=reader.text(),
        line=reader.integer(),
        column=reader.integer(),
        length=reader.integer(),
        label=reader.text(),
        hint=reader.text(),
    )
