"""The names that the libraries had in release 2. The list never grows.

Programs rely on these to hide a name of the device's API, or of a file that is not imported directly.
A later name gives way to all of those, so that adding it changes no program's meaning.
"""

from typing import Final

_NAMES: Final = """
    over over-pairs over-list both then at-least folding units-for real least-stored whole-seconds ticks
    computed computed-units floor-divide check-order partitioned count total mean variance deviation
    extremes lowest highest quantiles quantile median histogram correlation best-fit where above below
    mapping readings latest group-by windows resample differences gaps moving-mean sliding outliers
    over-joined utc offset-at date-of clock-of hour-of weekday-of midnight by-hour by-day by-week by-month
    by-year by-clock rms fir fft spectrum peak-frequency Reducer Units Parts Window Queued NoneQueued
"""
FIRST_NAMES: Final = frozenset(_NAMES.split())
