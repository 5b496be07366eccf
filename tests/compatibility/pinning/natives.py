"""A natives module that reaches past `Context`, into the service, the language and the protocol."""

from baremetalisp import Context, native
from baremetalisp.lang import limits
from baremetalisp.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.lang.literals import escape, float_text
from baremetalisp.lang.numerals import format_integer
from baremetalisp.lang.run.arithmetic import floor_root
from baremetalisp.lang.run.elementary import exp, log
from baremetalisp.natives.values import Some
from baremetalisp.protocol import cbor
from baremetalisp.protocol.fields import Fields
from baremetalisp.service.json_lines import quoted
from baremetalisp.service.natives import Access
from baremetalisp.service.platform import Platform
from baremetalisp.service.store.encoding import Reader, Writer
from baremetalisp.service.store.rules import AFTER_LATEST, EARLIEST
from baremetalisp.service.store.segments import Readings


@native("public", quiet=True)
def write_all(number: int, fraction: float, text: str) -> list[str]:
    return [format_integer(number), float_text(fraction), escape(text, '"'), quoted(text).decode()]


def checked_root(number: int) -> int:
    if number < 0 or number > limits.DEFAULT_FUEL:
        raise fault(ErrorKind.ARITHMETIC, "out of range")
    return floor_root(number)


@native("public", quiet=True)
def find_roots(number: int) -> tuple[int, float, str]:
    try:
        return Some(checked_root(number)).value, exp(log(float(number)) / 2), ""
    except Fault as failure:
        return int(failure.diagnostic.kind), 0.0, failure.diagnostic.message


@native("public", quiet=True)
def encode_both(name: str, number: int) -> tuple[str, int, int]:
    payload = cbor.encode_map([(cbor.encode_text(name), cbor.encode_integer(number))])
    writer = Writer()
    writer.unsigned(number)
    return payload.hex(), Fields(payload).integer(name), Reader(writer.finish()).unsigned()


def has_entropy(platform: Platform) -> bool:
    return platform.entropy(8) is not None


@native("public", quiet=True)
def describe(context: Context, name: str) -> tuple[int, int, int, bool]:
    context.meter.charge(10)
    series = context.state.store().series(name)
    is_usual = has_entropy(context.state.platform) and context.access == Access.PUBLIC
    return series.count, series.decimals, series.time_decimals, is_usual


def total(chunk: Readings) -> int:
    return sum(chunk.values)


@native("secret")
def add_up(context: Context, name: str) -> int:
    found = 0
    chunk = context.read(name, 0, EARLIEST, AFTER_LATEST)
    while chunk is not None:
        found += total(chunk)
        chunk = context.read(name, chunk.next_position)
    return found
