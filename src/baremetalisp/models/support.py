"""Which models can be exported. Any that might answer otherwise than its export is refused."""

from inspect import getattr_static
from typing import Any, Final

from sklearn import ensemble, linear_model, preprocessing, tree
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from baremetalisp.errors import BLispError

LINEAR: Final = (
    linear_model.LinearRegression,
    linear_model.Ridge,
    linear_model.RidgeCV,
    linear_model.Lasso,
    linear_model.LassoCV,
    linear_model.ElasticNet,
    linear_model.ElasticNetCV,
    linear_model.LogisticRegression,
)
TREES: Final = (tree.DecisionTreeRegressor, tree.DecisionTreeClassifier)
FORESTS: Final = (
    ensemble.RandomForestRegressor,
    ensemble.RandomForestClassifier,
    ensemble.ExtraTreesRegressor,
    ensemble.ExtraTreesClassifier,
)
BOOSTED: Final = (ensemble.GradientBoostingRegressor, ensemble.GradientBoostingClassifier)
BINNED: Final = (ensemble.HistGradientBoostingRegressor, ensemble.HistGradientBoostingClassifier)
_ESTIMATORS: Final = (*LINEAR, *TREES, *FORESTS, *BOOSTED, *BINNED, ensemble.IsolationForest)
_SCALERS: Final = (
    preprocessing.StandardScaler,
    preprocessing.MinMaxScaler,
    preprocessing.MaxAbsScaler,
    preprocessing.RobustScaler,
)
_METHODS: Final = ("predict", "predict_proba", "decision_function", "score_samples")
# A method with one of these in its name takes part in a fitted model's answers.
_ANSWERING: Final = ("predict", "decision", "transform", "score_samples", "apply", "_X", "_iter")
_ONLY_FITTING: Final = ("fit_predict", "fit_transform", "inverse_transform")


def stages(model: Any, method: str) -> list[Any]:
    """Return a model's scalers and then its estimator, all fitted and all of kinds that can be exported."""
    found = _flattened(model)
    for scaler in found[:-1]:
        _check(scaler, _SCALERS, f"a pipeline may start with {', '.join(each.__name__ for each in _SCALERS)}")
    hint = (
        "export a linear or logistic regression, a decision tree, a random forest, gradient boosting or an "
        "isolation forest, alone or in a pipeline after scalers"
    )
    _check(found[-1] if found else model, _ESTIMATORS, hint)
    offered = [each for each in _METHODS if hasattr(found[-1], each)]
    if method not in offered:
        message = f"a {type(found[-1]).__name__} has no method {method!r} to export"
        raise BLispError("input", message, hint=f"it has {', '.join(offered)}")
    return found


def _flattened(model: Any) -> list[Any]:
    if not isinstance(model, Pipeline):
        return [model]
    _check_not_overridden(model, (Pipeline,))
    steps = [step for _, step in model.steps if step is not None and not isinstance(step, str)]
    return [stage for step in steps for stage in _flattened(step)]


def _check(stage: Any, kinds: tuple[type, ...], hint: str) -> None:
    if not isinstance(stage, kinds):
        raise BLispError("input", f"a {type(stage).__name__} cannot be exported", hint=hint)
    _check_not_overridden(stage, kinds)
    try:
        check_is_fitted(stage)
    except NotFittedError:
        raise BLispError("input", "the model is not fitted", hint="call its `fit` first") from None


def _check_not_overridden(stage: Any, kinds: tuple[type, ...]) -> None:
    """Refuse a method of the user's own, whether a subclass, a mixin or the object itself has it."""
    parent = next(
        each
        for each in type(stage).__mro__
        if issubclass(each, kinds) and each.__module__.startswith("sklearn.")
    )
    for name in dir(parent):
        answers = any(part in name for part in _ANSWERING) and name not in _ONLY_FITTING
        # scikit-learn itself gives each subclass its own `set_predict_request` and the like.
        if (
            answers
            and "request" not in name
            and getattr_static(stage, name) is not getattr_static(parent, name)
        ):
            message = f"a {type(stage).__name__} with its own `{name}` cannot be exported"
            hint = f"export a plain {parent.__name__}, and write the rest in BLisp"
            raise BLispError("input", message, hint=hint)
