"""The functions that a model's own function calls. In all of them, `x` is the array of features."""

from collections.abc import Callable, Iterator
from typing import Final, NamedTuple

_SHARED: Final = {
    "dot": """\
(defun {name} (weights x at so-far) (Pure (-> ('(Float) (Array Float) Int Float) Float))
  (match weights
    ((Cons weight rest) ({name} rest x (+ at 1) (+ so-far (* weight (array-at at x)))))
    (Nil so-far)))""",
    # The greatest score is taken from each, so that no power overflows.
    "softmax": """\
(defun {name} (scores) (Pure (-> ('(Float)) '(Float)))
  (let ((top (unwrap-or (maximum scores) 0.0))
        (powers (map (lambda (score) (exp (- score top))) scores))
        (all (fold + 0.0 powers)))
    (map (lambda (power) (/ power all)) powers)))""",
}


class Expression(NamedTuple):
    source: str
    type: str


class Helpers:
    """Collects them, under names that start with the model's."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._shared: dict[str, str] = {}
        self._deferred: list[tuple[str, str, Callable[[], str]]] = []

    def shared(self, which: str) -> str:
        """Return the name of one that is the same for every model."""
        name = f"{self._name}/{which}"
        self._shared[which] = _SHARED[which].format(name=name)
        return name

    def call(self, result: str, write: Callable[[], str]) -> str:
        """Return the call of a new function of `x`. Its body is written later, to spare the stack."""
        name = f"{self._name}/{len(self._deferred)}"
        self._deferred.append((name, result, write))
        return f"({name} x)"

    def definitions(self) -> Iterator[str]:
        yield from self._shared.values()
        for name, result, write in self._deferred:  # Writing one may add more.
            yield f"(defun {name} (x) (Pure (-> ((Array Float)) {result}))\n  {write()})"
