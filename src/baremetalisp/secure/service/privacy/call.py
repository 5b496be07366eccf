"""Running a holder's function on every unit, so that only the noisy totals depend on the readings.

Three things would otherwise give a reading away (Haeberlen, Pierce and Narayan, "Differential Privacy Under
Fire", 2011). The function could fail: here a failure is one more result. It could take longer: here each
batch of units is padded to a time that is worked out from counts alone, and the collector's work, which
fuel does not count, is rationed. It could leave something for the next unit to find: being pure, it has
only the heap for that, and `clear_room` closes that way.
"""

from typing import Final

from baremetalisp.prim.heap import heap_gap, heap_in_use, heap_size, ration_collector, settle_heap
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.lang.meter import BYTES_PER_FUEL, Meter
from baremetalisp.secure.lang.run.vm import apply_pure
from baremetalisp.secure.lang.values import Value
from baremetalisp.secure.service.platform import Platform
from baremetalisp.secure.service.privacy.noise import Noise
from baremetalisp.secure.service.privacy.tally import Tally, Vector
from baremetalisp.secure.service.privacy.units import BATCH_READINGS, Units
from baremetalisp.secure.service.timing import SLICE_FUEL, WORST_FUEL_RATIO, Deadline, clear_traces
from baremetalisp.secure.wire.formats import EPSILON_SCALE

# Our own work, in units of fuel and in bytes of garbage.
FUEL_PER_UNIT: Final = 50
FUEL_PER_CELL: Final = 4
FUEL_PER_READING: Final = 1
FUEL_PER_LOADED_CHUNK: Final = 500
FUEL_PER_NOISE: Final = 200
BYTES_PER_UNIT: Final = 4096
BYTES_PER_READING: Final = 128
BYTES_PER_NOISE: Final = 4096

# The collector's work counts in units of a plain loop. A function that needs more has run out of memory.
COLLECTOR_WORK_PER_FUEL: Final = 32
HEAP_BYTES_PER_COLLECTOR_WORK: Final = 256


class PrivateCall:
    """One private call. `deadline.missed` says afterwards whether it overran.

    The function may use `allowance` fuel on a unit, and `per_reading` more for each of the unit's readings.
    """

    def __init__(
        self,
        platform: Platform,
        units: Units,
        function: Value,
        allowance: int,
        per_reading: int,
        tally: Tally,
    ) -> None:
        self.deadline = Deadline(platform)
        self.units = units
        self.function = function
        self.allowance = allowance
        self.per_reading = per_reading
        self.tally = tally
        self.held_bytes: int = 0  # what is alive between the units of a batch

    def expected_time(self, readings: int) -> int:
        """Return about how many microseconds `run` will be padded to, without reading anything."""
        count = self.units.count
        plan = Deadline(self.deadline.platform)
        plan.start()
        start = plan.end
        batches = max(1, min(count, readings // BATCH_READINGS + 1))
        self.allow_for_units(plan, count, readings, readings // max(1, count))
        # Each chunk is read twice, which comes to about as much again for each reading.
        plan.allow_fuel(readings * FUEL_PER_READING + batches * SLICE_FUEL)
        plan.allow_collections(3 * batches, heap_in_use())
        plan.end += (batches - 1) * plan.platform.clock_slack_microseconds()
        allow_for_noise(plan, self.tally)
        return plan.end - start

    def run(self, noise: Noise | None, epsilon: int) -> None:
        """Leave the totals in the tally, and no other trace of the readings in the heap or the time.

        With no `noise` they are exact, and may leave the device only as shares.
        """
        units = self.units
        self.deadline.start()
        self.after_reading(units.measure())
        units.make_room()
        first: i64 = 0
        while True:
            end = units.batch_end(first)
            self.after_reading(units.load(first, end))
            self.run_batch(first, end)
            if end == units.count:
                break
            # The normal world may see when the next batch is read.
            self.deadline.wait()
            first = end
        finish(self.deadline, self.tally, noise, epsilon)

    def after_reading(self, chunks: i64) -> None:
        """Pad what was just read. Slow storage is no overrun, since the holder's code has no part in it."""
        settle_heap()
        self.deadline.allow_fuel(chunks * FUEL_PER_LOADED_CHUNK)
        self.deadline.allow_collections(1, heap_in_use())
        self.deadline.excuse_delay()

    def run_batch(self, first: i64, end: i64) -> None:
        sizes = self.units.sizes[first:end]
        self.allow_for_units(self.deadline, len(sizes), sum(sizes), max(sizes, default=0))
        self.deadline.platform.expect_steps(self.longest_step(max(sizes, default=0)))
        try:
            for index, size in enumerate(sizes):
                if not self.deadline.missed:
                    clear_room(self.bytes_for(size))
                    ration_collector(self.collector_work(1, size))
                    self.run_unit(first + index)
        finally:
            settle_heap()

    def allow_for_units(self, deadline: Deadline, count: int, readings: int, largest: int) -> None:
        """Allow for units that have `readings` in all, and at most `largest` each. The heap is settled."""
        self.held_bytes = heap_in_use()
        own_work = count * own_fuel(self.units, self.tally) + readings * FUEL_PER_READING
        # `Deadline.admit` wants time in hand for one more slice, and for a collection within it.
        deadline.allow_fuel(self.fuel_for(count, readings) + own_work + SLICE_FUEL)
        deadline.most_live = self.held_bytes
        most = self.bytes_for(largest)
        deadline.allow_collections(collections(count, most) + 1, self.held_bytes)
        if most > heap_gap():  # Otherwise no unit can fill the heap, and so none is collected.
            deadline.end += deadline.duration(self.collector_work(count, readings))
        deadline.allow_slack()

    def longest_step(self, readings: int) -> int:
        """Return the most microseconds between two polls: one operation may use all of a unit's fuel."""
        fuel = self.fuel_for(1, readings) + own_fuel(self.units, self.tally) + readings * FUEL_PER_READING
        fuel += self.tally.cells * FUEL_PER_NOISE
        work = fuel * WORST_FUEL_RATIO + self.collector_work(1, readings)
        return self.deadline.duration(work) + 2 * self.deadline.clearing()

    def fuel_for(self, count: int, readings: int) -> int:
        return count * self.allowance + readings * self.per_reading

    def collector_work(self, count: int, readings: int) -> int:
        """Return what the collector may do for some units: a share for their fuel, and one pass for each."""
        one_pass = self.held_bytes + heap_size() // HEAP_BYTES_PER_COLLECTOR_WORK
        return self.fuel_for(count, readings) * COLLECTOR_WORK_PER_FUEL + count * one_pass

    def bytes_for(self, readings: int) -> int:
        fuel = self.fuel_for(1, readings) + own_fuel(self.units, self.tally)
        return fuel * BYTES_PER_FUEL + readings * BYTES_PER_READING + BYTES_PER_UNIT

    def run_unit(self, unit: i64) -> None:
        try:
            meter = Meter(self.fuel_for(1, self.units.sizes[unit]))
            meter.pace(self.deadline, SLICE_FUEL)
            readings = self.units.arrays(unit) if isinstance(self.tally, Vector) else self.units.pairs(unit)
            self.tally.count(apply_pure(self.function, readings, meter))
        except (Fault, MemoryError, RecursionError):
            pass  # The tally leaves the unit out.


def own_fuel(units: Units, tally: Tally) -> int:
    """Return our own work for each unit."""
    return FUEL_PER_UNIT * len(units.series) + (
        FUEL_PER_CELL * tally.cells if isinstance(tally, Vector) else 0
    )


def allow_for_noise(deadline: Deadline, tally: Tally) -> None:
    deadline.end += deadline.clearing()
    deadline.allow_fuel(tally.cells * FUEL_PER_NOISE)
    deadline.allow_collections(collections(tally.cells, BYTES_PER_NOISE), heap_in_use())


def finish(deadline: Deadline, tally: Tally, noise: Noise | None, epsilon: int) -> None:
    """Add the noise, clear the heap, and wait for a time that neither could change. The heap is settled."""
    allow_for_noise(deadline, tally)
    if noise is not None:
        for cell in range(tally.cells):
            clear_room(BYTES_PER_NOISE)
            tally.add(cell, noise.laplace(tally.sensitivity * EPSILON_SCALE, epsilon))
    clear_traces()
    deadline.wait()


def clear_room(needed: int) -> None:
    """Make sure that what earlier steps allocated cannot decide whether the next runs out of memory.

    Either there is room for all that it could allocate, or it starts from a heap with no garbage at all.
    """
    if heap_gap() < needed:
        settle_heap()


def collections(steps: int, bytes_each: int) -> int:
    """Return how often a settled heap may need settling again for these steps, the last time included."""
    return steps // max(1, heap_gap() // bytes_each) + 1
