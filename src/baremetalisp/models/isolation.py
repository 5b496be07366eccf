"""Writes an isolation forest. A row is odd if the trees set it apart in few steps."""

from typing import Any

import numpy as np
from sklearn.ensemble._iforest import _average_path_length

from baremetalisp.libraries.literals import float_literal
from baremetalisp.models.helpers import Expression, Helpers
from baremetalisp.models.trees import plain_tree, total


def isolation(model: Any, method: str, helpers: Helpers) -> Expression:
    """`predict` gives -1 for an outlier, and otherwise 1."""
    usual = float(len(model.estimators_) * _average_path_length([model.max_samples_])[0])
    if usual == 0:  # It was fitted on one row, and gives every row the same score.
        same = getattr(model, method)(np.zeros((1, model.n_features_in_)))[0].item()
        return (
            Expression(str(same), "Int") if method == "predict" else Expression(float_literal(same), "Float")
        )
    trees = []
    for each, columns in zip(model.estimators_, model.estimators_features_, strict=True):
        lengths = each.tree_.compute_node_depths() + _average_path_length(each.tree_.n_node_samples) - 1.0
        trees.append(
            plain_tree(each, lengths, columns=columns if len(columns) < model.n_features_in_ else None)
        )
    steps = total(0.0, trees, helpers)
    if method == "predict":
        return Expression(
            f"(if (< {steps} {float_literal(_fewest_steps(usual, model.offset_))}) -1 1)", "Int"
        )
    score = f"(- (unwrap-or (pow 2.0 (/ {steps} {float_literal(-usual)})) 0.0))"
    if method == "decision_function":
        score = f"(- {score} {float_literal(model.offset_)})"
    return Expression(score, "Float")


def _fewest_steps(usual: float, offset: float) -> float:
    """Return the least total of steps that is no outlier.

    The offset is often some row's very score, which a power that differed in its last bit would misjudge.
    """
    low, high = -1.0, 2000 * usual
    while low < (middle := (low + high) / 2) < high:
        is_outlier = -(2 ** -(np.array([middle]) / usual))[0] - offset < 0
        low, high = (middle, high) if is_outlier else (low, middle)
    return high
