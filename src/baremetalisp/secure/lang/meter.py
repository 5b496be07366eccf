"""Counts a request's fuel, and lets others have a say at intervals while it is being spent."""

from abc import ABC, abstractmethod
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault

# No instruction or primitive allocates more than this for each unit that it costs, garbage included.
BYTES_PER_FUEL: Final = 128


class Pacer(ABC):
    """Is asked before each slice of fuel is spent, so that it can pause the work or stop it."""

    @abstractmethod
    def admit(self, fuel: i64) -> None:
        """Let the next `fuel` units be spent, or raise a `Fault`."""


class Meter:
    """One request's fuel. Work is paid for before it is done."""

    def __init__(self, limit: i64) -> None:
        self.limit: i64 = limit
        self.remaining: i64 = limit
        # The part of `remaining` that the pacers have not admitted yet.
        self.held: i64 = 0
        self.slice: i64 = limit
        self.pacers: list[Pacer] = []

    def pace(self, pacer: Pacer, units: i64) -> None:
        """From now on, ask `pacer` at least every `units`, or for a whole charge that is larger."""
        self.pacers.append(pacer)
        self.slice = min(self.slice, units)
        self.held = self.remaining

    def charge(self, cost: i64) -> None:
        if cost > self.remaining - self.held:
            self.release(cost)
        self.remaining -= cost

    def release(self, cost: i64) -> None:
        if cost > self.remaining:
            raise self.exhausted()
        released = min(max(self.slice, cost), self.remaining)
        for pacer in self.pacers:
            pacer.admit(released)
        self.held = self.remaining - released

    def exhausted(self) -> Fault:
        self.remaining = 0
        self.held = 0
        message = f"the request needs more than its {self.limit} units of fuel"
        return fault(ErrorKind.FUEL, message, "allow more with --fuel, or with fuel= in Python")

    def used(self) -> i64:
        return self.limit - self.remaining
