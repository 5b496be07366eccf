"""Private answers in SQL.

None of this is trusted: the device clips each unit, and it or an aggregator adds the noise.
The stages are `question`, `schedule`, `layout`, `program`, `asking`, `estimates` and `error_bars`.
"""

from typing import Final

SUM: Final = "private_sum"
AVERAGE: Final = "private_avg"
COUNT: Final = "private_count"
NAMES: Final = (SUM, AVERAGE, COUNT)

# For DuckDB's check of a statement. They are never run. The second form of each stands for one with FILTER.
_OF_NUMBER: Final = """(x, low, high) AS sum(CAST(x + low + high AS DOUBLE)),
    (x, low, high, kept) AS sum(CAST(x + low + high AS DOUBLE)) FILTER (kept)"""
MACROS: Final = f"""
CREATE MACRO {SUM}{_OF_NUMBER};
CREATE MACRO {AVERAGE}{_OF_NUMBER};
CREATE MACRO {COUNT}(condition) AS sum(0::DOUBLE) FILTER (condition),
    (condition, kept) AS sum(0::DOUBLE) FILTER (condition AND kept);
"""
