"""The service's end of the link to a natives module that is compiled apart from it (`prim/linkage.py`)."""

from baremetalisp.prim import linkage
from baremetalisp.secure.extension.plain_values import call_native, offer
from baremetalisp.secure.lang.values import Value
from baremetalisp.secure.service.natives.context import Context, Native


def natives() -> list[Native]:
    return offer(linkage.natives_declared(), _run)


def _run(context: Context, arguments: list[Value]) -> Value:
    return call_native(linkage.natives_run, context, arguments)


def context_charge(context: Context, fuel: int) -> None:
    context.charge(fuel)


def context_log(context: Context, text: str) -> None:
    context.log(text)


def context_read(context: Context, series: str, position: int, start: int, end: int) -> list[list[int]]:
    readings = context.read(series, position, start, end)
    return [] if readings is None else [readings.times, readings.values, [readings.next_position]]
