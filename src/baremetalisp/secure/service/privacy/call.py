"""Running a holder's function on every unit, so that only the noisy totals depend on the readings.

Three things would otherwise give a reading away (Haeberlen, Pierce and Narayan, "Differential Privacy Under
Fire", 2011). The function could fail: here a failure is one more result. It could take longer: here each
batch of units is padded to a time that is worked out from counts alone. It could leave something for the
next unit to find: being pure, it has only the heap for that, and `clear_room` closes that way.
"""

from typing import Final

from baremetalisp.prim.heap import heap_gap, heap_in_use, heap_size, settle_heap
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.lang.meter import BYTES_PER_FUEL, Meter
from baremetalisp.secure.lang.run.vm import apply_pure
from baremetalisp.secure.lang.values import Value
from baremetalisp.secure.service.platform import Platform
from baremetalisp.secure.service.privacy.noise import Noise
from baremetalisp.secure.service.privacy.tally import Tally
from baremetalisp.secure.service.privacy.units import BATCH_READINGS, Units
from baremetalisp.secure.service.timing import SLICE_FUEL, Deadline, clear_traces
from baremetalisp.secure.wire.formats import EPSILON_SCALE

# Our own work, in units of fuel and in bytes of garbage.
FUEL_PER_UNIT: Final = 50
FUEL_PER_READING: Final = 1
FUEL_PER_LOADED_CHUNK: Final = 500
FUEL_PER_NOISE: Final = 200
BYTES_PER_UNIT: Final = 4096
BYTES_PER_READING: Final = 128
BYTES_PER_NOISE: Final = 4096


class PrivateCall:
    """One private call. `deadline.missed` says afterwards whether it overran."""

    def __init__(
        self, platform: Platform, units: Units, function: Value, allowance: i64, tally: Tally
    ) -> None:
        self.deadline = Deadline(platform)
        self.units = units
        self.function = function
        self.allowance: i64 = allowance
        self.tally = tally

    def expected_time(self) -> int:
        """Return about how many microseconds `run` will be padded to, without reading anything."""
        units = self.units
        readings = units.most_readings()
        plan = Deadline(self.deadline.platform)
        plan.start()
        start = plan.end
        plan.allow_fuel(units.count * (self.allowance + FUEL_PER_UNIT) + self.tally.cells * FUEL_PER_NOISE)
        # Each chunk is read twice, which comes to about as much again for each reading.
        plan.allow_fuel(2 * readings * FUEL_PER_READING)
        garbage = self.bytes_for(readings // max(1, units.count))
        plan.allow_collections(collections(units.count, garbage), heap_in_use())
        plan.allow_collections(collections(self.tally.cells, BYTES_PER_NOISE), heap_in_use())
        batches = readings // BATCH_READINGS + 1
        for _ in range(batches):
            plan.allow_fuel(SLICE_FUEL)
            plan.allow_slack()
        plan.allow_collections(3 * batches, min(heap_size(), heap_in_use() + garbage))
        return plan.end - start + plan.clearing()

    def run(self, seed: bytes, epsilon: int) -> None:
        """Leave the noisy totals in the tally, and no other trace of the readings in the heap or the time."""
        units = self.units
        self.deadline.start()
        self.after_reading(units.measure())
        units.make_room()
        first: i64 = 0
        while True:
            end = units.batch_end(first)
            self.after_reading(units.load(first, end))
            self.allow_for_batch(first, end)
            for unit in range(first, end):
                if not self.deadline.missed:
                    self.clear_room(self.bytes_for(units.sizes[unit]))
                    self.run_unit(unit)
            settle_heap()
            if end == units.count:
                break
            # The normal world may see when the next batch is read.
            self.deadline.wait()
            first = end
        self.deadline.end += self.deadline.clearing()
        self.add_noise(seed, epsilon)
        clear_traces()
        self.deadline.wait()

    def after_reading(self, chunks: i64) -> None:
        """Pad what was just read. Slow storage is no overrun, since the holder's code has no part in it."""
        settle_heap()
        self.deadline.allow_fuel(chunks * FUEL_PER_LOADED_CHUNK)
        self.deadline.allow_collections(1, heap_in_use())
        self.deadline.excuse_delay()

    def allow_for_batch(self, first: i64, end: i64) -> None:
        deadline = self.deadline
        for unit in range(first, end):
            deadline.allow_fuel(self.allowance + FUEL_PER_UNIT + self.units.sizes[unit] * FUEL_PER_READING)
        most = self.bytes_for(self.units.largest(first, end))
        deadline.allow_collections(collections(end - first, most), heap_in_use())
        # `Deadline.admit` wants time in hand for one more slice, and for a collection within it.
        deadline.allow_fuel(SLICE_FUEL)
        deadline.most_live = min(heap_size(), heap_in_use() + most)
        deadline.allow_collections(1, deadline.most_live)
        deadline.allow_slack()

    def bytes_for(self, readings: int) -> int:
        return self.allowance * BYTES_PER_FUEL + readings * BYTES_PER_READING + BYTES_PER_UNIT

    def clear_room(self, needed: int) -> None:
        """Make sure that what earlier steps allocated cannot decide whether the next runs out of memory.

        Either there is room for all that it could allocate, or it starts from a heap with no garbage at all.
        """
        if heap_gap() < needed:
            settle_heap()

    def run_unit(self, unit: i64) -> None:
        try:
            meter = Meter(self.allowance)
            meter.pace(self.deadline, SLICE_FUEL)
            result = apply_pure(self.function, self.units.pairs(unit), meter)
            if isinstance(result, int):
                self.tally.count(result)
        except (Fault, MemoryError, RecursionError):
            pass  # The tally leaves the unit out.

    def add_noise(self, seed: bytes, epsilon: int) -> None:
        tally = self.tally
        self.deadline.allow_fuel(tally.cells * FUEL_PER_NOISE)
        self.deadline.allow_collections(collections(tally.cells, BYTES_PER_NOISE), heap_in_use())
        noise = Noise(seed)
        for cell in range(tally.cells):
            self.clear_room(BYTES_PER_NOISE)
            tally.add(cell, noise.laplace(tally.sensitivity * EPSILON_SCALE, epsilon))


def collections(steps: int, bytes_each: int) -> int:
    """Return how often a settled heap may need settling again for these steps, the last time included."""
    return steps // max(1, heap_gap() // bytes_each) + 1
