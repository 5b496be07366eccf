"""The natives behind the private functions of the built-in API."""

from typing import Final

from baremetalisp.prim.crypto import wipe
from baremetalisp.prim.heap import heap_gap, heap_in_use, heap_size, settle_heap
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.secure.lang.limits import MAX_FUEL
from baremetalisp.secure.lang.values import PAIR, Record2, Value, make_list, make_tuple
from baremetalisp.secure.service.access.guard import PrivateSeries, denied, guard_of
from baremetalisp.secure.service.access.policy import Grant
from baremetalisp.secure.service.natives.context import Access, Context, Native
from baremetalisp.secure.service.natives.marshal import as_int, as_items, as_str
from baremetalisp.secure.service.privacy.budget import most_spent
from baremetalisp.secure.service.privacy.call import FUEL_PER_NOISE, FUEL_PER_READING, PrivateCall, own_fuel
from baremetalisp.secure.service.privacy.noise import Noise, fresh_seed
from baremetalisp.secure.service.privacy.shares import Recipients
from baremetalisp.secure.service.privacy.tally import Histogram, Sum, Tally, Vector
from baremetalisp.secure.service.privacy.units import Units
from baremetalisp.secure.service.timing import require_clock
from baremetalisp.secure.wire.formats import EPSILON_SCALE, MAX_EPSILON
from baremetalisp.secure.wire.ranges import check_range

SHARED_PARAMETERS: Final = "String Int Int Int (Pure (-> ('([Int Int])) Int))"
VECTOR_PARAMETERS: Final = (
    "'(String) Int Int Int Int (Pure (-> ([Int '([(Array Int) (Array Int)])]) (Array Int))) Int Int"
)
FUEL_PER_CALL: Final = 1_000
FUEL_PER_AGGREGATOR: Final = 20_000
MAX_SERIES: Final = 64
LEAST_ROOM_BYTES: Final = 131_072


def private_natives() -> list[Native]:
    sum_type = f"(-> ({SHARED_PARAMETERS} Int Int Float) Int)"
    histogram_type = f"(-> ({SHARED_PARAMETERS} Int Float) '(Int))"
    totals_type = f"(-> ({VECTOR_PARAMETERS} Float) [Int Int '(Int)])"
    shares_type = f"(-> ({VECTOR_PARAMETERS} Float '(String) Int) [Int '(String)])"
    return [
        Native("store-private-sum", sum_type, Access.SECRET, private_sum),
        Native("store-private-histogram", histogram_type, Access.SECRET, private_histogram),
        Native("store-private-totals", totals_type, Access.SECRET, private_totals),
        Native("store-private-shares", shares_type, Access.SECRET, private_shares),
        Native("store-private-time", f"(-> ({VECTOR_PARAMETERS}) Int)", Access.SECRET, private_time),
        Native("store-privacy-left", "(-> (Int Int) Float)", Access.PUBLIC, privacy_left, quiet=True),
    ]


def private_sum(context: Context, arguments: list[Value]) -> Value:
    units = whole_units(context, arguments)
    epsilon = millionths(arguments[7])
    tally = Sum(as_int(arguments[5]), as_int(arguments[6]), units.count)
    answer(context, plan(context, units, arguments[4], as_int(arguments[3]), 0, tally), epsilon, True)
    return tally.total(0)


def private_histogram(context: Context, arguments: list[Value]) -> Value:
    units = whole_units(context, arguments)
    epsilon = millionths(arguments[6])
    tally = Histogram(as_int(arguments[5]))
    answer(context, plan(context, units, arguments[4], as_int(arguments[3]), 0, tally), epsilon, True)
    return totals_of(tally, tally.cells)


def private_totals(context: Context, arguments: list[Value]) -> Value:
    """`[units failed totals]`. Only the number of units is exact."""
    call, vector = plan_vector(context, arguments)
    answer(context, call, millionths(arguments[8]), True)
    failed = (vector.total(vector.length) + vector.clip // 2) // vector.clip
    return make_tuple([call.units.count, failed, totals_of(vector, vector.length)])


def private_shares(context: Context, arguments: list[Value]) -> Value:
    """`[units shares]`, with one sealed share of the exact totals for each aggregator of the grant."""
    call, vector = plan_vector(context, arguments)
    epsilon = millionths(arguments[8])
    rounds = [as_str(each) for each in as_items(context, arguments[9])]
    context.charge(len(rounds) * (FUEL_PER_AGGREGATOR + vector.cells * FUEL_PER_NOISE))
    recipients = Recipients(guard_of(context), rounds, as_int(arguments[10]), vector, epsilon)
    answer(context, call, epsilon, False)
    return Record2(PAIR, call.units.count, make_list(recipients.sealed_shares(vector)))


def private_time(context: Context, arguments: list[Value]) -> Value:
    """Return about how many milliseconds a call would take. It reads no readings, and spends nothing."""
    call, _ = plan_vector(context, arguments)
    return call.expected_time(call.units.most_readings()) // 1000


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


def whole_units(context: Context, arguments: list[Value]) -> Units:
    """Return the units that lie wholly in a range, which is in the series' own units of time."""
    series = PrivateSeries(guard_of(context), as_str(arguments[0]))
    grant = guard_of(context).private_grant()
    since = round_up(within_grant(grant, -(-as_int(arguments[1]) // series.per_second)), grant.unit)
    until = round_down(within_grant(grant, as_int(arguments[2]) // series.per_second), grant.unit)
    return Units([series], since, until, grant.unit)


def plan_vector(context: Context, arguments: list[Value]) -> tuple[PrivateCall, Vector]:
    guard = guard_of(context)
    grant = guard.private_grant()
    names = as_items(context, arguments[0])
    check_range("the number of series", len(names), 1, MAX_SERIES)
    series = [PrivateSeries(guard, as_str(name)) for name in names]
    since, until = within_grant(grant, as_int(arguments[1])), within_grant(grant, as_int(arguments[2]))
    units = Units(series, since, until, grant.unit)
    vector = Vector(as_int(arguments[6]), as_int(arguments[7]), units.count)
    return plan(context, units, arguments[5], as_int(arguments[3]), as_int(arguments[4]), vector), vector


def plan(
    context: Context, units: Units, function: Value, allowance: int, per_reading: int, tally: Tally
) -> PrivateCall:
    """Pay for a call's units and its noise."""
    platform = guard_of(context).platform
    if min(allowance, per_reading) < 0 or allowance.bit_length() > 62 or per_reading > MAX_FUEL:
        raise fault(ErrorKind.NATIVE, "the allowance must be an amount of fuel")
    context.charge(FUEL_PER_CALL * len(units.series) + units.count * (allowance + own_fuel(units, tally)))
    require_clock(platform, "give private answers")
    context.charge(tally.cells * FUEL_PER_NOISE)
    return PrivateCall(platform, units, function, allowance, per_reading, tally)


def answer(context: Context, call: PrivateCall, epsilon: int, with_noise: bool) -> None:
    """Spend the budget and fill the tally. What can be refused is refused before that."""
    guard = guard_of(context)
    units = call.units
    units.prepare()
    readings = units.most_readings()
    # Once the budget is spent, nothing that the holder chooses may stop the call: not even its fuel.
    context.charge(readings * (FUEL_PER_READING + call.per_reading))
    settle_heap()
    if heap_gap() < LEAST_ROOM_BYTES and heap_in_use() > heap_size() // 2:
        raise fault(ErrorKind.MEMORY, "the heap is too full for a private answer")
    if guard.patience.milliseconds > 0:
        remedy = "ask for fewer units or a smaller allowance"
        guard.patience.require(call.expected_time(readings), "the private answer", remedy)
    seed = fresh_seed(guard.platform)
    try:
        guard.spend(units.start, units.start + units.count * units.length, epsilon)
        try:
            call.run(Noise(seed) if with_noise else None, epsilon)
        except (Fault, MemoryError):  # An overrun is recorded even if the store fails midway.
            guard.record_outcome(call.deadline.missed)
            raise
        guard.record_outcome(call.deadline.missed)
    finally:
        wipe(seed)


def totals_of(tally: Tally, count: int) -> Value:
    totals: list[Value] = [tally.total(cell) for cell in range(count)]
    return make_list(totals)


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
