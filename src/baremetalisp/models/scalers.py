"""Writes a pipeline's scalers, with scikit-learn's order of operations, so that they round alike."""

from typing import Any

from sklearn import preprocessing

from baremetalisp.libraries.literals import float_literal
from baremetalisp.models.helpers import Helpers


def scaling(scaler: Any, helpers: Helpers) -> str:
    """Return an expression for the array `x` once it is scaled."""
    features = [f"(array-at {index} x)" for index in range(scaler.n_features_in_)]
    for operator, numbers in _operations(scaler):
        pairs = zip(features, numbers, strict=True)
        features = [f"({operator} {feature} {float_literal(float(number))})" for feature, number in pairs]
    return helpers.call("(Array Float)", lambda: f"(list->array '({' '.join(features)}))")


def _operations(scaler: Any) -> list[tuple[str, Any]]:
    """Return each operator in turn, with its operand for each feature."""
    if isinstance(scaler, preprocessing.StandardScaler):
        return [("-", scaler.mean_)] * bool(scaler.with_mean) + [("/", scaler.scale_)] * bool(scaler.with_std)
    if isinstance(scaler, preprocessing.RobustScaler):
        centring = [("-", scaler.center_)] if scaler.with_centering else []
        return centring + ([("/", scaler.scale_)] if scaler.with_scaling else [])
    if isinstance(scaler, preprocessing.MinMaxScaler):
        operations, (low, high) = [("*", scaler.scale_), ("+", scaler.min_)], scaler.feature_range
    else:
        operations, (low, high) = [("/", scaler.scale_)], (-1, 1)
    if getattr(scaler, "clip", False):
        operations += [("max", [low] * scaler.n_features_in_), ("min", [high] * scaler.n_features_in_)]
    return operations
