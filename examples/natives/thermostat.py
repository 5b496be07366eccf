"""Native functions for thermostat.lisp, one of each class. This is static Python, and runs in the service."""

from baremetalisp import Context, native


@native("public", quiet=True)
def to_celsius(fahrenheit_tenths: int) -> int:
    """Tenths of a degree, to the nearest."""
    return ((fahrenheit_tenths - 320) * 10 + 9) // 18


@native("owner")
def set_target(context: Context, tenths: int) -> None:
    """A real thermostat would drive its heater here."""
    context.log(f"target set to {tenths}")


@native("secret")
def count_above(context: Context, series: str, threshold: int) -> int:
    count = 0
    chunk = context.read(series, 0)
    while chunk is not None:
        for value in chunk.values:
            if value > threshold:
                count += 1
        chunk = context.read(series, chunk.next_position)
    return count
