"""Whether checking takes time in proportion to the source."""

from functools import partial

from baremetalisp import Device
from benchmarks.harness import Row, best_of

FUNCTION = """(defun f{n} (xs k) (Pure (-> ('(Int) Int) Int))
  (match xs ((Cons x rest) (f{previous} (map (lambda (y) (+ x y)) rest) (* k 2))) (Nil k)))
"""


def source(functions: int) -> str:
    return "".join(FUNCTION.format(n=n, previous=max(n - 1, 0)) for n in range(functions)) + "(f0 '() 1)"


def run() -> list[Row]:
    with Device.start(api="", backend="native") as device:
        seconds = {count: best_of(partial(device.eval, source(count)), 15) for count in (60, 600, 6000)}
    return [
        Row(
            f"{count} functions",
            seconds[count],
            f"{count // 10} functions",
            seconds[count // 10],
            target="≤ 12",
        )
        for count in (600, 6000)
    ]
