"""Writes what an estimator answers, as an expression of `x`, the array of features."""

from typing import Any, Final

import numpy as np
from sklearn import ensemble
from sklearn.base import is_classifier

from baremetalisp.errors import BLispError
from baremetalisp.libraries.literals import float_literal, to_source
from baremetalisp.models.helpers import Expression, Helpers
from baremetalisp.models.isolation import isolation
from baremetalisp.models.support import BINNED, BOOSTED, FORESTS, LINEAR, TREES
from baremetalisp.models.trees import binned_tree, plain_tree, total

_LABEL_TYPES: Final = {bool: "Bool", int: "Int", float: "Float", str: "String"}
_FLOATS: Final = "'(Float)"


def answer(model: Any, method: str, label: object, helpers: Helpers) -> Expression:
    """Return what `method` gives. With a `label`, that is its probability alone."""
    if label is not None and method != "predict_proba":
        raise BLispError("input", "a label picks one probability", hint='add method="predict_proba"')
    if isinstance(model, ensemble.IsolationForest):
        return isolation(model, method, helpers)
    is_linear_regression = isinstance(model, LINEAR) and not is_classifier(model)
    outputs = len(_weights(model)) if is_linear_regression else getattr(model, "n_outputs_", 1)
    if outputs != 1:
        raise BLispError("input", f"the model predicts {outputs} values", hint="fit one model for each")
    if not is_classifier(model):
        return Expression(_regression(model, helpers), "Float")
    labels = [each.item() if isinstance(each, np.generic) else each for each in model.classes_]
    if method == "predict":
        return _classification(model, labels, helpers)
    if method == "decision_function":
        scores = _scores(model, helpers)
        return Expression(scores[0], "Float") if len(scores) == 1 else Expression(_listed(scores), _FLOATS)
    if label is None:
        return Expression(_probabilities(model, helpers), _FLOATS)
    if label not in labels:
        raise BLispError("input", f"the model has no label {label!r}", hint=f"its labels are {labels}")
    return Expression(
        f"(unwrap-or (nth {labels.index(label)} {_probabilities(model, helpers)}) 0.0)", "Float"
    )


def _regression(model: Any, helpers: Helpers) -> str:
    if isinstance(model, TREES):
        return plain_tree(model, model.tree_.value[:, 0, 0]).expression(helpers)
    if isinstance(model, FORESTS):
        trees = [plain_tree(each, each.tree_.value[:, 0, 0]) for each in model.estimators_]
        return f"(/ {total(0.0, trees, helpers)} {float_literal(len(trees))})"
    (score,) = _scores(model, helpers)
    return f"(exp {score})" if isinstance(model, BINNED) and model.loss in ("poisson", "gamma") else score


def _classification(model: Any, labels: list[object], helpers: Helpers) -> Expression:
    kind = _LABEL_TYPES.get(type(labels[0]))
    if kind is None:
        raise BLispError("input", "the model's labels must be numbers, booleans or strings")
    if isinstance(model, TREES):
        best = [labels[index] for index in model.tree_.value[:, 0].argmax(axis=1)]
        return Expression(plain_tree(model, best, kind).expression(helpers), kind)
    if isinstance(model, FORESTS):
        return Expression(_best_label(_probabilities(model, helpers), labels), kind)
    scores = _scores(model, helpers)
    if len(scores) > 1:
        return Expression(_best_label(_listed(scores), labels), kind)
    test = ">=" if isinstance(model, BOOSTED) else ">"
    return Expression(f"(if ({test} {scores[0]} 0.0) {to_source(labels[-1])} {to_source(labels[0])})", kind)


def _best_label(scores: str, labels: list[object]) -> str:
    """The first of the labels with the highest score."""
    better = "(lambda (next best) (let (([a _] next) ([b _] best)) (if (> a b) next best)))"
    first = f"[-1.7976931348623157e+308 {to_source(labels[0])}]"
    return f"(let (([_ label] (fold {better} {first} (zip {scores} {to_source(labels)})))) label)"


def _probabilities(model: Any, helpers: Helpers) -> str:
    if isinstance(model, TREES):
        return plain_tree(model, model.tree_.value[:, 0], _FLOATS).expression(helpers)
    if isinstance(model, FORESTS):
        calls = [
            plain_tree(each, each.tree_.value[:, 0], _FLOATS).call(helpers) for each in model.estimators_
        ]
        add = "(lambda (votes so-far) (map (lambda ([a b]) (+ a b)) (zip so-far votes)))"
        totals = f"(fold {add} {to_source([0.0] * len(model.classes_))} {_listed(calls)})"
        return f"(map (lambda (votes) (/ votes {float_literal(len(calls))})) {totals})"
    if len(model.classes_) == 1:
        raise BLispError("input", "the model knows only one label", hint="fit it on rows of two or more")
    scores, softmax = _scores(model, helpers), helpers.shared("softmax")
    # Before version 1.8, a logistic regression had a choice of ways to turn its scores into probabilities.
    scheme = getattr(model, "multi_class", "")
    if len(scores) == 1:
        is_half = getattr(model, "loss", "") == "exponential" or scheme == "multinomial"
        return f"({softmax} '(0.0 {f'(* 2.0 {scores[0]})' if is_half else scores[0]}))"
    if scheme == "ovr" or getattr(model, "solver", "") == "liblinear":
        hint = 'fit it with the solver "lbfgs", and with no multi_class'
        raise BLispError(
            "input", "probabilities of each class against the rest cannot be exported", hint=hint
        )
    return f"({softmax} {_listed(scores)})"


def _scores(model: Any, helpers: Helpers) -> list[str]:
    """Return the sums of a linear or boosted model: one for each class, or just one if there are two."""
    if isinstance(model, BOOSTED):
        return _boosted_scores(model, helpers)
    if isinstance(model, BINNED):
        return _binned_scores(model, helpers)
    rows = _weights(model)
    intercepts = np.broadcast_to(model.intercept_, len(rows)).tolist()
    return [
        f"(+ ({helpers.shared('dot')} {to_source(row)} x 0 0.0) {float_literal(intercept)})"
        for row, intercept in zip(rows, intercepts, strict=True)
    ]


def _boosted_scores(model: Any, helpers: Helpers) -> list[str]:
    if model.init not in (None, "zero"):
        hint = 'fit it with init=None or init="zero"'
        raise BLispError("input", "boosting that starts from another model cannot be exported", hint=hint)
    starts = model._raw_predict_init(np.zeros((1, model.n_features_in_), np.float32))[0]
    rate = model.learning_rate
    return [
        total(start, [plain_tree(each, rate * each.tree_.value[:, 0, 0]) for each in stages], helpers)
        for start, stages in zip(starts, model.estimators_.T, strict=True)
    ]


def _binned_scores(model: Any, helpers: Helpers) -> list[str]:
    if model.is_categorical_ is not None:
        hint = "give each category a column of its own, and fit it with categorical_features=None"
        raise BLispError("input", "boosting with categorical features cannot be exported", hint=hint)
    if not isinstance(model.loss, str):
        raise BLispError("input", "a loss of your own cannot be exported", hint="give the loss by its name")
    return [
        total(start, [binned_tree(stage[index]) for stage in model._predictors], helpers)
        for index, start in enumerate(np.ravel(model._baseline_prediction))
    ]


def _weights(model: Any) -> list[list[float]]:
    dense = model.coef_.toarray() if hasattr(model.coef_, "toarray") else model.coef_
    rows: list[list[float]] = np.atleast_2d(dense).tolist()
    return rows


def _listed(expressions: list[str]) -> str:
    return f"'({' '.join(expressions)})"
