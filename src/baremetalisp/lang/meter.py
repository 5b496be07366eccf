"""Fuel."""

from baremetalisp.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.prim.integers import i64


class Meter:
    """One request's fuel. Work is paid for before it is done."""

    def __init__(self, limit: i64) -> None:
        self.limit: i64 = limit
        self.remaining: i64 = limit

    def charge(self, cost: i64) -> None:
        if cost > self.remaining:
            raise self.exhausted()
        self.remaining -= cost

    def exhausted(self) -> Fault:
        self.remaining = 0
        return fault(ErrorKind.FUEL, f"the request needs more than its {self.limit} units of fuel")

    def used(self) -> i64:
        return self.limit - self.remaining
