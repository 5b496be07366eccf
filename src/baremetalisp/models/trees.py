"""Writes one decision tree as nested `if`s."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Final, NamedTuple

import numpy as np

from baremetalisp.libraries.literals import float_literal, to_source
from baremetalisp.models.helpers import Helpers

# A deeper subtree becomes a function of its own, which keeps within the limit on nesting.
_LEVELS_PER_FUNCTION: Final = 100


class Tree(NamedTuple):
    """Arrays by node. A feature that is at most the limit goes left, and a leaf has equal children."""

    left: Any
    right: Any
    feature: Any
    limit: Callable[[int], float]
    leaf: Callable[[int], object]
    type: str = "Float"

    def expression(self, helpers: Helpers, node: int = 0, level: int = 0) -> str:
        left, right = self.left[node], self.right[node]
        if left == right:
            return to_source(self.leaf(node))
        if level == _LEVELS_PER_FUNCTION:
            return self.call(helpers, node)
        low = self.expression(helpers, left, level + 1)
        limit = self.limit(node)
        if np.isinf(limit):  # Only a missing value goes right, and BLisp has none.
            return low
        high = self.expression(helpers, right, level + 1)
        return f"(if (<= (array-at {self.feature[node]} x) {float_literal(limit)}) {low} {high})"

    def call(self, helpers: Helpers, node: int = 0) -> str:
        """Return the call of a function for the tree from `node` down."""
        return helpers.call(self.type, partial(self.expression, helpers, node))


def plain_tree(
    estimator: Any, leaves: Sequence[object], kind: str = "Float", columns: Any | None = None
) -> Tree:
    """`leaves` has an answer for each node. `columns` are the features that it was fitted on, if not all."""
    fitted = estimator.tree_
    features = fitted.feature if columns is None else columns[np.maximum(fitted.feature, 0)]
    return Tree(
        fitted.children_left,
        fitted.children_right,
        features,
        lambda node: _widened(fitted.threshold[node]),
        leaves.__getitem__,
        kind,
    )


def binned_tree(predictor: Any) -> Tree:
    """A tree of histogram-based boosting, which compares in double precision."""
    nodes = predictor.nodes
    return Tree(
        nodes["left"],
        np.where(nodes["is_leaf"], nodes["left"], nodes["right"]),
        nodes["feature_idx"],
        lambda node: float(nodes["num_threshold"][node]),
        lambda node: float(nodes["value"][node]),
    )


def total(start: float, trees: Sequence[Tree], helpers: Helpers) -> str:
    """Add the trees' answers up in their order, as scikit-learn does, to round alike."""
    return f"(fold + {float_literal(start)} '({' '.join(each.call(helpers) for each in trees)}))"


def _widened(threshold: float) -> float:
    """Return the greatest double that is at most `threshold` once it is rounded to single precision.

    scikit-learn's trees round each feature in that way before they compare it.
    """
    if np.isinf(threshold):
        return threshold
    below = np.float32(threshold)
    if float(below) > threshold:
        below = np.nextafter(below, np.float32(-np.inf))
    halfway = (float(below) + float(np.nextafter(below, np.float32(np.inf)))) / 2
    return halfway if np.float32(halfway) == below else float(np.nextafter(halfway, -np.inf))
