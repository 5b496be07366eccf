"""Writes a fitted scikit-learn model as a Pure BLisp function. It runs on the author's machine."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, Final

from baremetalisp.errors import BLispError
from baremetalisp.libraries.linker.mentions import KEYWORDS
from baremetalisp.libraries.literals import float_literal, to_source
from baremetalisp.secure.lang.limits import MAX_TEXT_BYTES

try:
    import numpy as np
    from sklearn import ensemble, linear_model, tree
    from sklearn.base import is_classifier
    from sklearn.exceptions import NotFittedError
    from sklearn.utils.validation import check_is_fitted
except ImportError as missing:
    raise BLispError(
        "input", "exporting a model needs scikit-learn", hint="pip install 'baremetalisp[models]'"
    ) from missing

__all__ = ["to_blisp"]

_LINEAR: Final = (
    linear_model.LinearRegression,
    linear_model.Ridge,
    linear_model.RidgeCV,
    linear_model.Lasso,
    linear_model.LassoCV,
    linear_model.ElasticNet,
    linear_model.ElasticNetCV,
    linear_model.LogisticRegression,
)
_TREES: Final = (tree.DecisionTreeRegressor, tree.DecisionTreeClassifier)
_FORESTS: Final = (
    ensemble.RandomForestRegressor,
    ensemble.RandomForestClassifier,
    ensemble.ExtraTreesRegressor,
    ensemble.ExtraTreesClassifier,
)
_LABEL_TYPES: Final = {bool: "Bool", int: "Int", float: "Float", str: "String"}
_NAME: Final = re.compile(r"[a-z][\w?!-]*", re.ASCII)
# A deeper subtree becomes a function of its own, which keeps within the limit on nesting.
_LEVELS_PER_FUNCTION: Final = 100
_DOT: Final = """\
(defun {name} (weights x at so-far) (Pure (-> ('(Float) (Array Float) Int Float) Float))
  (match weights
    ((Cons weight rest) ({name} rest x (+ at 1) (+ so-far (* weight (array-at at x)))))
    (Nil so-far)))"""


def to_blisp(model: Any, name: str) -> str:
    """Return the source of a Pure function `name`, from `'(Float)` to what `model.predict` gives.

    That is a `Float` for a regression, and a label for a classifier. Any helpers are named `name/...`.
    """
    if not isinstance(name, str) or not _NAME.fullmatch(name) or name in KEYWORDS | {"true", "false"}:
        hint = "start it with a small letter, and go on with letters, digits and hyphens"
        raise BLispError("input", f"{name!r} cannot name a function", hint=hint)
    _check_supported(model)
    source = _Writer(model, name).source()
    if len(source.encode()) > MAX_TEXT_BYTES:
        raise BLispError(
            "size",
            f"the model takes {len(source.encode())} bytes of source, and the limit is {MAX_TEXT_BYTES}",
            hint="fit it with fewer trees, or with max_depth or max_leaf_nodes",
        )
    return source


def _check_supported(model: Any) -> None:
    if not isinstance(model, (*_LINEAR, *_TREES, *_FORESTS)):
        hint = "export a linear or logistic regression, a decision tree or a random forest"
        raise BLispError("input", f"a {type(model).__name__} cannot be exported", hint=hint)
    try:
        check_is_fitted(model)
    except NotFittedError:
        raise BLispError("input", "the model is not fitted", hint="call its `fit` first") from None
    is_linear_regression = isinstance(model, _LINEAR) and not is_classifier(model)
    outputs = len(_weights(model)) if is_linear_regression else getattr(model, "n_outputs_", 1)
    if outputs != 1:
        raise BLispError("input", f"the model predicts {outputs} values", hint="fit one model for each")


def _weights(model: Any) -> list[list[float]]:
    dense = model.coef_.toarray() if hasattr(model.coef_, "toarray") else model.coef_
    rows: list[list[float]] = np.atleast_2d(dense).tolist()
    return rows


class _Writer:
    """The function's variables are `x`, the features as an array, and `scores`, one for each class."""

    def __init__(self, model: Any, name: str) -> None:
        self._model = model
        self._name = name
        self._helpers: list[str] = []
        self._subtrees: list[tuple[str, str, Callable[[], str]]] = []
        self._labels: list[object] = []
        if is_classifier(model):
            self._labels = [each.item() if isinstance(each, np.generic) else each for each in model.classes_]
        self._result = _LABEL_TYPES.get(type(self._labels[0]), "") if self._labels else "Float"
        if not self._result:
            raise BLispError("input", "the model's labels must be numbers, booleans or strings")

    def source(self) -> str:
        model, count = self._model, self._model.n_features_in_
        if isinstance(model, _LINEAR):
            body = self._linear()
        elif isinstance(model, _TREES):
            body = self._tree(model.tree_, self._result, self._prediction)
        else:
            body = self._forest()
        for name, kind, write in self._subtrees:  # Writing one may add more.
            self._helpers.append(f"(defun {name} (x) (Pure (-> ((Array Float)) {kind}))\n  {write()})")
        refusal = to_source(f"{self._name} takes a list of {count} features")
        main = (
            f"(defun {self._name} (features) (Pure (-> ('(Float)) {self._result}))\n"
            f"  (let ((x (list->array features)))\n"
            f"    (if (= (array-length x) {count})\n      {body}\n      (fail {refusal}))))"
        )
        return "\n\n".join([main, *self._helpers]) + "\n"

    def _linear(self) -> str:
        rows = _weights(self._model)
        intercepts = np.broadcast_to(self._model.intercept_, len(rows)).tolist()
        self._helpers.append(_DOT.format(name=f"{self._name}/dot"))
        scores = [
            f"(+ ({self._name}/dot {to_source(row)} x 0 0.0) {float_literal(intercept)})"
            for row, intercept in zip(rows, intercepts, strict=True)
        ]
        if not self._labels:
            return scores[0]
        return self._best_label("'(" + " ".join(["0.0", *scores] if len(scores) == 1 else scores) + ")")

    def _forest(self) -> str:
        """Add the trees' answers up in their order and then divide, as scikit-learn does, to round alike."""
        kind = "'(Float)" if self._labels else "Float"
        leaf = self._probabilities if self._labels else self._prediction
        calls = " ".join(self._subtree(each.tree_, 0, kind, leaf) for each in self._model.estimators_)
        count = float_literal(len(self._model.estimators_))
        if not self._labels:
            return f"(/ (fold + 0.0 '({calls})) {count})"
        add = "(lambda (votes so-far) (map (lambda ([a b]) (+ a b)) (zip so-far votes)))"
        totals = f"(fold {add} {to_source([0.0] * len(self._labels))} '({calls}))"
        return self._best_label(f"(map (lambda (votes) (/ votes {count})) {totals})")

    def _best_label(self, scores: str) -> str:
        """The first of the labels with the highest score."""
        better = "(lambda (next best) (let (([a _] next) ([b _] best)) (if (> a b) next best)))"
        first = f"[-1.7976931348623157e+308 {to_source(self._labels[0])}]"
        return f"(let (([_ label] (fold {better} {first} (zip {scores} {to_source(self._labels)})))) label)"

    def _prediction(self, values: Any) -> str:
        return to_source(self._labels[values.argmax()] if self._labels else values[0])

    def _probabilities(self, values: Any) -> str:
        return to_source(values.tolist())

    def _tree(self, fitted: Any, kind: str, leaf: Any, node: int = 0, level: int = 0) -> str:
        left, right = fitted.children_left[node], fitted.children_right[node]
        if left == right:
            return str(leaf(fitted.value[node][0]))
        if level == _LEVELS_PER_FUNCTION:
            return self._subtree(fitted, node, kind, leaf)
        low, high = (self._tree(fitted, kind, leaf, child, level + 1) for child in (left, right))
        if np.isinf(fitted.threshold[node]):  # Only a missing value goes right, and BLisp has none.
            return low
        limit = float_literal(_widened(fitted.threshold[node]))
        return f"(if (<= (array-at {fitted.feature[node]} x) {limit}) {low} {high})"

    def _subtree(self, fitted: Any, node: int, kind: str, leaf: Any) -> str:
        """Return the call of a function, yet to be written, for the tree from `node` down."""
        name = f"{self._name}/{len(self._subtrees)}"
        self._subtrees.append((name, kind, partial(self._tree, fitted, kind, leaf, node)))
        return f"({name} x)"


def _widened(threshold: float) -> float:
    """Return the greatest double that is at most `threshold` once it is rounded to single precision.

    scikit-learn's trees round each feature in that way before they compare it.
    """
    below = np.float32(threshold)
    if float(below) > threshold:
        below = np.nextafter(below, np.float32(-np.inf))
    halfway = (float(below) + float(np.nextafter(below, np.float32(np.inf)))) / 2
    return halfway if np.float32(halfway) == below else float(np.nextafter(halfway, -np.inf))
