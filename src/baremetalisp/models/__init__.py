"""Writes a fitted scikit-learn model as a Pure BLisp function. It runs on the author's machine."""

import re
from typing import Any, Final

from baremetalisp.errors import BLispError
from baremetalisp.libraries.linker.mentions import KEYWORDS
from baremetalisp.libraries.literals import to_source
from baremetalisp.secure.lang.limits import MAX_TEXT_BYTES

try:
    from baremetalisp.models.estimators import answer
    from baremetalisp.models.helpers import Helpers
    from baremetalisp.models.scalers import scaling
    from baremetalisp.models.support import stages
except ImportError as missing:
    raise BLispError(
        "input", "exporting a model needs scikit-learn", hint="pip install 'baremetalisp[models]'"
    ) from missing

__all__ = ["to_blisp"]

_NAME: Final = re.compile(r"[a-z][\w?!-]*", re.ASCII)


def to_blisp(model: Any, name: str, *, method: str = "predict", label: object = None) -> str:
    """Return the source of a Pure function `name`, from `'(Float)` to what the model's `method` gives.

    `predict` gives a `Float` or a label. `predict_proba` gives a list in the order of `classes_`, or the
    probability of `label` alone. There are also `decision_function` and `score_samples`, where the model has
    them. Any helpers are named `name/...`.
    """
    if not isinstance(name, str) or not _NAME.fullmatch(name) or name in KEYWORDS | {"true", "false"}:
        hint = "start it with a small letter, and go on with letters, digits and hyphens"
        raise BLispError("input", f"{name!r} cannot name a function", hint=hint)
    *scalers, estimator = all_stages = stages(model, method)
    helpers = Helpers(name)
    body, result = answer(estimator, method, label, helpers)
    for scaler in reversed(scalers):
        body = f"(let ((x {scaling(scaler, helpers)})) {body})"
    count = all_stages[0].n_features_in_
    refusal = to_source(f"{name} takes a list of {count} features")
    main = (
        f"(defun {name} (features) (Pure (-> ('(Float)) {result}))\n"
        f"  (let ((x (list->array features)))\n"
        f"    (if (= (array-length x) {count})\n      {body}\n      (fail {refusal}))))"
    )
    source = "\n\n".join([main, *helpers.definitions()]) + "\n"
    if len(source.encode()) > MAX_TEXT_BYTES:
        raise BLispError(
            "size",
            f"the model takes {len(source.encode())} bytes of source, and the limit is {MAX_TEXT_BYTES}",
            hint="fit it with fewer trees, or with max_depth or max_leaf_nodes",
        )
    return source
