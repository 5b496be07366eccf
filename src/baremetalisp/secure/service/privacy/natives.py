"""The natives behind `private-sum`, `private-histogram` and `privacy-left`."""

from typing import Final

from baremetalisp.prim.crypto import KEY_BYTES, wipe
from baremetalisp.prim.heap import heap_gap, heap_in_use, heap_size, settle_heap
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.secure.lang.values import Value, make_list
from baremetalisp.secure.service.access.guard import Guard, PrivateSeries, denied, guard_of
from baremetalisp.secure.service.access.policy import Grant
from baremetalisp.secure.service.natives.context import Access, Context, Native
from baremetalisp.secure.service.natives.marshal import as_int, as_str
from baremetalisp.secure.service.privacy.budget import most_spent
from baremetalisp.secure.service.privacy.call import (
    FUEL_PER_NOISE,
    FUEL_PER_READING,
    FUEL_PER_UNIT,
    PrivateCall,
)
from baremetalisp.secure.service.privacy.tally import MAX_BOUND_BITS, MAX_BUCKETS, Histogram, Sum, Tally
from baremetalisp.secure.service.privacy.units import Units
from baremetalisp.secure.service.timing import require_clock
from baremetalisp.secure.wire.formats import EPSILON_SCALE, MAX_EPSILON

SHARED_PARAMETERS: Final = "String Int Int Int (Pure (-> ('([Int Int])) Int))"
FUEL_PER_CALL: Final = 1_000
LEAST_ROOM_BYTES: Final = 131_072


def private_natives() -> list[Native]:
    sum_type = f"(-> ({SHARED_PARAMETERS} Int Int Float) Int)"
    histogram_type = f"(-> ({SHARED_PARAMETERS} Int Float) '(Int))"
    return [
        Native("store-private-sum", sum_type, Access.SECRET, private_sum),
        Native("store-private-histogram", histogram_type, Access.SECRET, private_histogram),
        Native("store-privacy-left", "(-> (Int Int) Float)", Access.PUBLIC, privacy_left, quiet=True),
    ]


def private_sum(context: Context, arguments: list[Value]) -> Value:
    question = Question(context, arguments)
    low = as_int(arguments[5])
    high = as_int(arguments[6])
    if low > high or max(low.bit_length(), high.bit_length()) > MAX_BOUND_BITS:
        message = f"low must not be above high, and each may have at most {MAX_BOUND_BITS} bits"
        raise fault(ErrorKind.NATIVE, message)
    tally = Sum(low, high, question.unit_count)
    question.answer(tally)
    return tally.total(0)


def private_histogram(context: Context, arguments: list[Value]) -> Value:
    question = Question(context, arguments)
    buckets = as_int(arguments[5])
    if buckets < 1 or buckets > MAX_BUCKETS:
        raise fault(ErrorKind.NATIVE, f"a histogram must have from 1 to {MAX_BUCKETS} buckets")
    tally = Histogram(buckets)
    question.answer(tally)
    counts: list[Value] = [tally.total(bucket) for bucket in range(buckets)]
    return make_list(counts)


def privacy_left(context: Context, arguments: list[Value]) -> Value:
    """Return the least budget left in the whole units of a range, or else in those that it touches."""
    guard = guard_of(context)
    grant = guard.private_grant()
    context.charge(FUEL_PER_CALL)
    since = within_grant(grant, as_int(arguments[0]))
    until = within_grant(grant, as_int(arguments[1]))
    start, end = round_up(since, grant.unit), round_down(until, grant.unit)
    if start >= end and since < until:
        start, end = round_down(since, grant.unit), round_up(until, grant.unit)
    left = max(0, grant.epsilon - most_spent(guard.signer.account.spent, start, end))
    return left / EPSILON_SCALE


class Question:
    """The arguments that both private functions take. Making one checks them, and pays for the units."""

    def __init__(self, context: Context, arguments: list[Value]) -> None:
        guard = guard_of(context)
        self.guard = guard
        self.context = context
        self.series = PrivateSeries(guard, as_str(arguments[0]))
        self.function = arguments[4]
        grant = guard.private_grant()
        self.grant = grant
        self.epsilon = millionths(arguments[-1])
        # `from` and `until` are in the series' own units of time, as for `fold-between`.
        per_second = context.describe(self.series.name).ticks_per_second
        self.per_second = per_second
        since = within_grant(grant, -(-as_int(arguments[1]) // per_second))
        until = within_grant(grant, as_int(arguments[2]) // per_second)
        self.start = round_up(since, grant.unit)
        self.unit_count = max(0, (round_down(until, grant.unit) - self.start) // grant.unit)
        self.allowance = as_int(arguments[3])
        if self.allowance < 0 or self.allowance.bit_length() > 62:
            raise fault(ErrorKind.NATIVE, "the allowance must be an amount of fuel")
        context.charge(FUEL_PER_CALL + self.unit_count * (self.allowance + FUEL_PER_UNIT))

    def answer(self, tally: Tally) -> None:
        """Spend the budget, fill the tally and add its noise. What can be refused is refused before that."""
        guard = self.guard
        platform = guard.platform
        unit = self.grant.unit
        require_clock(platform, "give private answers")
        self.context.charge(tally.cells * FUEL_PER_NOISE)
        count: i64 = self.unit_count
        units = Units(self.series, self.start * self.per_second, unit * self.per_second, count)
        # Once the budget is spent, nothing that the holder chooses may stop the call: not even its fuel.
        self.context.charge(units.most_readings() * FUEL_PER_READING)
        call = PrivateCall(platform, units, self.function, self.allowance, tally)
        settle_heap()
        if heap_gap() < LEAST_ROOM_BYTES and heap_in_use() > heap_size() // 2:
            raise fault(ErrorKind.MEMORY, "the heap is too full for a private answer")
        if guard.patience.milliseconds > 0:
            remedy = "ask for fewer units or a smaller allowance"
            guard.patience.require(call.expected_time(), "the private answer", remedy)
        seed = platform.entropy(KEY_BYTES)
        if seed is None:
            raise fault(ErrorKind.DEVICE, "this board has no source of entropy, so it cannot add noise")
        try:
            guard.spend(self.start, self.start + self.unit_count * unit, self.epsilon)
            run_to_the_end(guard, call, seed, self.epsilon)
        finally:
            wipe(seed)


def run_to_the_end(guard: Guard, call: PrivateCall, seed: bytes, epsilon: int) -> None:
    """Run a call that has been paid for, and record whether it overran, even if the store fails midway."""
    try:
        call.run(seed, epsilon)
    except (Fault, MemoryError):
        guard.record_outcome(call.deadline.missed)
        raise
    guard.record_outcome(call.deadline.missed)


def millionths(epsilon: Value) -> int:
    """Round down, so that n calls at an nth of a budget fit in it. The noise is that of what is charged."""
    assert isinstance(epsilon, float)
    if not epsilon >= 0.000001:  # which refuses NaN too
        raise denied("epsilon must be at least 0.000001")
    # Anything above the largest budget will overspend, whatever its size.
    nearest = round(min(epsilon * EPSILON_SCALE, 2.0 * MAX_EPSILON))
    # The product's own floor would not do: for 0.000249 it falls just short of 249.
    return nearest - 1 if nearest / EPSILON_SCALE > epsilon else nearest


def within_grant(grant: Grant, seconds: int) -> int:
    return min(max(seconds, grant.since), grant.until)


def round_down(seconds: int, unit: int) -> int:
    return seconds - seconds % unit


def round_up(seconds: int, unit: int) -> int:
    return seconds + -seconds % unit
