"""Compares each scalar form of the generator with DuckDB, on thousands of values and in every zone.

    python -m support.sql.sweep     (with tests/ on the path)

A made-up query meets a tie in rounding, or an hour that the clocks skip, only now and then.
"""

import sys
from datetime import UTC, datetime

from support.sql.generator import FORMS, Generator, Source
from support.sql.world import BUSY_DAYS, ZONES, Recorded, Stored, assert_same, filled, oracle

from baremetalisp import BLispError
from baremetalisp.sql.engine import run
from baremetalisp.sql.options import Options

OF_NUMBERS = ("real", "near", "decimal")
OF_TIMES = ("int", "time", "date", "interval")
FORMS_PER_QUERY = 6


def main():
    days = [int(datetime(2024, *day, tzinfo=UTC).timestamp()) for day in BUSY_DAYS]
    times = [day + step for day in days for step in range(-30 * 3600, 36 * 3600, 1500)]
    readings = {"dense": Stored([(time, 5 * (index - 700)) for index, time in enumerate(times)], 3)}
    source = Source("dense", {"real": ["value", "(value * 10)"], "time": ["time"], "text": ["device"]})
    wrong = 0
    with filled(readings) as device:
        for number, zone in enumerate(ZONES):
            generator, expected = Generator(number, False), oracle({"a": readings}, zone)
            forms = [form for kind in OF_TIMES + OF_NUMBERS * (number < 2) for form in FORMS[kind]]
            forms = [form.replace("{unit}", "day") for form in forms if "{unit}" in form] + forms
            forms += [f"time {sign} {length}" for sign in "+-" for length in FORMS["length"]]
            listed = [generator.filled(form, source, 1) for form in forms]
            for start in range(0, len(listed), FORMS_PER_QUERY):
                statement = (
                    f"SELECT time, {', '.join(listed[start:][:FORMS_PER_QUERY])} FROM dense ORDER BY time"
                )
                try:
                    assert_same(run(statement, Recorded({"a": device}), Options(zone)), expected, statement)
                except (AssertionError, BLispError) as failure:
                    wrong += 1
                    print(zone, str(failure)[:300])
    print(wrong, "statements differ")
    return wrong


if __name__ == "__main__":
    sys.exit(1 if main() else 0)
