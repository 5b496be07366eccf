"""An exported model predicts what scikit-learn does."""

import numpy as np
import pytest
from sklearn import ensemble, linear_model, preprocessing, svm, tree
from sklearn.pipeline import make_pipeline

from baremetalisp import BLispError, Device
from baremetalisp.libraries.literals import to_source
from baremetalisp.models import to_blisp

RANDOM = np.random.default_rng(14)
# One decimal, so that many rows fall on a tree's thresholds, which lie halfway between such values.
TRAINING = RANDOM.normal(0, 3, (400, 4)).round(1)
ROWS = np.vstack([RANDOM.normal(0, 3, (5000, 4)), (RANDOM.normal(0, 3, (5000, 4)) * 20).round() / 20])
SIGNAL = TRAINING @ [1.5, -2, 0.25, 0] + RANDOM.normal(0, 2, 400)
WORDS = np.array(["cold", 'a "mild" one', "hot"])[np.digitize(SIGNAL, [-3, 3])]


@pytest.fixture(scope="module")
def native():
    with Device.start(backend="native") as device:
        yield device


def predictions(device, model, rows, **options):
    source = to_blisp(model, "predict", **options)
    found = []
    for batch in np.array_split(rows, 1 + len(rows) // 2500):
        found += device.eval(f"{source} (map predict {to_source(batch)})").value
    return found


@pytest.mark.parametrize(
    "model",
    [
        linear_model.LinearRegression(),
        linear_model.Ridge(fit_intercept=False),
        tree.DecisionTreeRegressor(random_state=0),
        ensemble.RandomForestRegressor(10, random_state=0),
    ],
    ids=repr,
)
def test_regression(native, model):
    model.fit(TRAINING, SIGNAL)
    assert predictions(native, model, ROWS) == pytest.approx(model.predict(ROWS), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(
    "labels", [WORDS, SIGNAL > 0, np.digitize(SIGNAL, [-3, 3]) * 10 - 10], ids=["words", "flags", "numbers"]
)
@pytest.mark.parametrize(
    "model",
    [
        linear_model.LogisticRegression(),
        tree.DecisionTreeClassifier(max_depth=6, random_state=0),
        ensemble.RandomForestClassifier(10, min_samples_leaf=2, random_state=0),
    ],
    ids=repr,
)
def test_classification(native, model, labels):
    model.fit(TRAINING, labels)
    assert predictions(native, model, ROWS) == model.predict(ROWS).tolist()


def assert_answers_alike(device, model, methods):
    rows = np.vstack([TRAINING, ROWS[::25], [[1e4, -1e4, 1e4, 0]]])
    expected = model.predict(rows)
    if expected.dtype.kind == "f":
        methods = ["predict", *methods]
    else:
        assert predictions(device, model, rows) == expected.tolist()
    for method in methods:
        found = predictions(device, model, rows, method=method)
        np.testing.assert_allclose(found, getattr(model, method)(rows), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    "model",
    [
        ensemble.GradientBoostingRegressor(n_estimators=15),
        ensemble.GradientBoostingRegressor(n_estimators=5, loss="quantile", alpha=0.8, subsample=0.5),
        ensemble.GradientBoostingRegressor(n_estimators=5, loss="huber", init="zero"),
        ensemble.HistGradientBoostingRegressor(max_iter=10),
        ensemble.HistGradientBoostingRegressor(max_iter=5, loss="poisson"),
        ensemble.HistGradientBoostingRegressor(max_iter=5, loss="gamma"),
    ],
    ids=repr,
)
def test_boosted_regression(native, model):
    assert_answers_alike(native, model.fit(TRAINING, np.abs(SIGNAL)), [])


@pytest.mark.parametrize("labels", [WORDS, SIGNAL > 0], ids=["words", "flags"])
@pytest.mark.parametrize(
    "model",
    [
        linear_model.LogisticRegression(),
        tree.DecisionTreeClassifier(max_depth=4),
        ensemble.ExtraTreesClassifier(5, max_depth=4, class_weight="balanced"),
        ensemble.GradientBoostingClassifier(n_estimators=8),
        ensemble.HistGradientBoostingClassifier(max_iter=8),
    ],
    ids=repr,
)
def test_probabilities_and_scores(native, model, labels):
    model.fit(TRAINING, labels)
    assert_answers_alike(native, model, {"predict_proba", "decision_function"} & set(dir(model)))
    found = predictions(native, model, ROWS[:9], method="predict_proba", label=model.classes_[0])
    assert found == pytest.approx(model.predict_proba(ROWS[:9])[:, 0], rel=1e-9, abs=1e-12)


def test_an_exponential_loss_and_a_tie(native):
    model = ensemble.GradientBoostingClassifier(n_estimators=5, loss="exponential")
    assert_answers_alike(native, model.fit(TRAINING, SIGNAL > 0), ["predict_proba"])
    for model in (ensemble.GradientBoostingClassifier(n_estimators=2), linear_model.LogisticRegression()):
        assert_answers_alike(native, model.fit(np.zeros((4, 4)), [0, 1, 0, 1]), ["predict_proba"])


@pytest.mark.parametrize(
    "options",
    [{}, {"contamination": 0.25, "max_features": 2}, {"max_samples": 1}, {"bootstrap": True}],
    ids=str,
)
def test_isolation_forest(native, options):
    # With 401 rows, a quarter's offset is exactly one row's score.
    model = ensemble.IsolationForest(n_estimators=12, random_state=0, **options)
    model.fit(np.vstack([TRAINING, ROWS[:1]]))
    assert_answers_alike(native, model, ["decision_function", "score_samples"])


@pytest.mark.parametrize(
    "scalers",
    [
        [preprocessing.StandardScaler()],
        [preprocessing.StandardScaler(with_mean=False), "passthrough", preprocessing.MaxAbsScaler()],
        [preprocessing.StandardScaler(with_std=False), preprocessing.RobustScaler(with_centering=False)],
        [make_pipeline(preprocessing.RobustScaler(), preprocessing.MinMaxScaler((-2, 3), clip=True))],
        [preprocessing.MinMaxScaler()],
    ],
    ids=lambda scalers: "".join(repr(scalers).split()),
)
def test_pipelines(native, scalers):
    for last in (linear_model.LogisticRegression(), tree.DecisionTreeClassifier(max_depth=6)):
        assert_answers_alike(native, make_pipeline(*scalers, last).fit(TRAINING, WORDS), ["predict_proba"])


@pytest.mark.parametrize(
    ("parent", "method"),
    [
        (linear_model.Ridge, "predict"),
        (linear_model.LogisticRegression, "decision_function"),
        (ensemble.RandomForestClassifier, "predict_proba"),
        (preprocessing.StandardScaler, "transform"),
    ],
)
def test_a_method_of_the_users_own_is_refused(parent, method):
    def own(self, rows):
        return getattr(parent, method)(self, rows) * 2

    patched = parent()
    setattr(patched, method, own.__get__(patched))
    for stage in (type("Mine", (parent,), {method: own})(), patched):
        model = make_pipeline(stage, linear_model.Ridge()) if method == "transform" else stage
        with pytest.raises(BLispError, match=f"its own `{method}`"):
            to_blisp(model.fit(TRAINING[:40], SIGNAL[:40] > 0), "f")


def test_a_subclass_that_only_fits_otherwise_is_exported(native):
    class Doubling(linear_model.Ridge):
        def fit(self, rows, targets):
            return super().fit(rows, 2 * targets)

    class Scaler(preprocessing.StandardScaler):
        pass

    assert_answers_alike(native, make_pipeline(Scaler(), Doubling()).fit(TRAINING, SIGNAL), [])


@pytest.mark.parametrize(
    ("model", "options", "complaint"),
    [
        (make_pipeline(preprocessing.PolynomialFeatures(), linear_model.Ridge()), {}, "PolynomialFeatures"),
        (make_pipeline(preprocessing.StandardScaler()), {}, "StandardScaler cannot"),
        (ensemble.GradientBoostingRegressor(n_estimators=1, init=linear_model.Ridge()), {}, "another model"),
        (ensemble.HistGradientBoostingRegressor(max_iter=1, categorical_features=[0]), {}, "categorical"),
        (linear_model.Ridge(), {"method": "predict_proba"}, "no method 'predict_proba'"),
        (linear_model.LogisticRegression(), {"label": True}, "picks one probability"),
        (linear_model.LogisticRegression(), {"method": "predict_proba", "label": 7}, "no label 7"),
    ],
)
def test_what_would_answer_otherwise_is_refused(model, options, complaint):
    with pytest.raises(BLispError, match=complaint):
        to_blisp(model.fit(np.abs(TRAINING).round(), SIGNAL > 0), "f", **options)


def test_a_tree_deeper_than_source_may_nest(native):
    rows = np.arange(700.0).reshape(-1, 1)
    model = tree.DecisionTreeClassifier().fit(rows, np.arange(700) % 2)
    assert model.get_depth() > 512
    assert predictions(native, model, rows) == model.predict(rows).tolist()


def test_a_row_of_the_wrong_length_is_refused(native):
    source = to_blisp(linear_model.LinearRegression().fit(TRAINING, SIGNAL), "predict")
    with pytest.raises(BLispError, match="predict takes a list of 4 features"):
        native.eval(f"{source} (predict '(1.0))")


@pytest.mark.parametrize(
    ("make", "name", "complaint"),
    [
        (lambda: svm.SVR().fit(TRAINING, SIGNAL), "f", "SVR cannot be exported"),
        (linear_model.LinearRegression, "f", "not fitted"),
        (lambda: linear_model.LinearRegression().fit(TRAINING, TRAINING), "f", "predicts 4 values"),
        (linear_model.LinearRegression, "f) (evil", "cannot name a function"),
        (lambda: ensemble.RandomForestRegressor(100).fit(TRAINING, SIGNAL), "f", "the limit is"),
    ],
)
def test_what_cannot_be_exported_is_refused(make, name, complaint):
    with pytest.raises(BLispError, match=complaint):
        to_blisp(make(), name)
