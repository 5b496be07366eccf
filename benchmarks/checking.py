"""Whether checking takes time in proportion to the source."""

from functools import partial
from itertools import pairwise

from baremetalisp import Device
from benchmarks.harness import Row, side_by_side

SIZES = (60, 600, 6000)
FUNCTION = """(defun f{n} (xs k) (Pure (-> ('(Int) Int) Int))
  (match xs ((Cons x rest) (f{previous} (map (lambda (y) (+ x y)) rest) (* k 2))) (Nil k)))
"""


def source(functions: int) -> str:
    return "".join(FUNCTION.format(n=n, previous=max(n - 1, 0)) for n in range(functions)) + "(f0 '() 1)"


def check(device: Device, text: str, times: int) -> None:
    for _ in range(times):
        device.eval(text)


def run() -> list[Row]:
    # Each size is repeated to the same total, so that each pays its share of collections.
    with Device.start(api="", backend="native") as device:
        totals = side_by_side([partial(check, device, source(size), SIZES[-1] // size) for size in SIZES], 30)
    each = {size: total * size / SIZES[-1] for size, total in zip(SIZES, totals, strict=True)}
    return [
        Row(f"{more} functions", each[more], f"{fewer} functions", each[fewer], target="at most 12")
        for fewer, more in pairwise(SIZES)
    ]
