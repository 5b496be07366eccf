import re
import shutil
from pathlib import Path

import pytest
from support.commands import EXAMPLES, ROOT, blisp, succeed
from support.language.conformance import SUITES, reference
from support.proving.coq import coqc, disagreements, exported

from baremetalisp.host.source_text import split_forms
from baremetalisp.secure.lang.limits import MAX_NESTING
from baremetalisp.secure.lang.prelude import PRELUDE_TEXT

USES_FLOAT = "it uses Float, which the export cannot express"
SAMPLES = {
    path.stem: path.read_text(encoding="utf-8") for path in (Path(__file__).parent / "coq").glob("*.lisp")
}


def reasons(source, api=""):
    return dict(exported(source, api).omissions)


def heading(text, name):
    return " ".join(re.search(rf"\b(Definition|Fixpoint|with) {name}\s.*?:=", text, re.DOTALL)[0].split())


def joined(cases):
    return "\n".join(case["source"].removeprefix("\ufeff") for case in cases)


def pure_requests(suite):
    """The suite's cases that have a value to compare, as few requests: (source, printed values)."""
    cases = [case for case in suite["cases"] if "value" in case and "<function>" not in case["value"]]
    alone = [case for case in cases if len(split_forms(case["source"])) > 1]
    shared = [case for case in cases if case not in alone]
    for _ in range(2):
        omitted = reasons(joined(shared), suite["api"]) if shared else {}
        assert all("IO" in reason for reason in omitted.values())
        shared = [case for number, case in enumerate(shared, 1) if f"result-{number}" not in omitted]
    if shared:
        yield joined(shared), [case["value"] for case in shared]
    for case in alone:
        omitted = reasons(case["source"], suite["api"])
        assert all("IO" in reason for reason in omitted.values())
        if not omitted:
            yield case["source"], [each.text for each in reference(case["source"], suite["api"]).results]


def test_coq_computes_the_values_of_the_pure_conformance_cases(tmp_path):
    requests = [
        (exported(source, suite["api"]).text, printed)
        for suite in SUITES.values()
        for source, printed in pure_requests(suite)
    ]
    assert sum(len(printed) for _, printed in requests) > 350
    assert disagreements(tmp_path, requests) == []


def test_coq_computes_what_the_vm_does_on_the_hard_samples(tmp_path):
    requests = []
    for source in SAMPLES.values():
        evaluation, file = reference(source), exported(source)
        assert (evaluation.failure, file.omissions) == (None, [])
        requests.append((file.text, [result.text for result in evaluation.results]))
    assert disagreements(tmp_path, requests) == []


def test_a_wrong_value_is_noticed(tmp_path):
    text = exported("(/ -7 2) (/ -7 2) (range 0 1) (let ((1 2)) 3)").text
    assert disagreements(tmp_path, [(text, ["-3", "-4", "'(1)", "3"])]) == [(0, 1), (0, 2), (0, 3)]


def test_the_whole_prelude_and_the_built_in_api_are_accepted_without_a_warning(tmp_path):
    names = re.findall(r"^\((?:export|primitive) (\S+)", PRELUDE_TEXT.decode(), re.MULTILINE)
    api = (ROOT / "src/baremetalisp/secure/service/natives/api.lisp").read_text()
    api += "".join(
        f"(defun use-{at} () (Pure (-> () Int)) (let ((_ {name})) 0))" for at, name in enumerate(names)
    )
    path = tmp_path / "Api.v"
    omitted = succeed("coq", "-", "-o", path, "--json", stdin=api).records[0]["omitted"]
    assert {each["reason"] for each in omitted} - {"it is IO"} == {USES_FLOAT}
    assert coqc(path).stderr == ""


def test_structural_recursion_takes_no_fuel_and_other_recursion_does():
    text = exported(SAMPLES["recursion"]).text
    for name in ("even_q", "value", "leaves", "leftmost", "skip_zeros", "in_lambda", "deepest", "evens"):
        assert heading(text, name).startswith("Fixpoint") and "fuel" not in heading(text, name)
    assert heading(text, "factorial") == "Fixpoint factorial (fuel : nat) (n : Z) {struct fuel} : option Z :="
    assert heading(text, "first") == "Definition first {t : Type} (xs : list t) : option t :="


def test_fuel_bounds_the_depth_of_recursion(tmp_path):
    path = tmp_path / "Fuel.v"
    source = "(defun down (n) (Pure (-> (Int) Int)) (if (= n 0) 7 (down (- n 1))))"
    path.write_text(
        exported(source).text + "Example both : (down 4 3, down 3 3) = (Some 7, None) := eq_refl.\n"
    )
    assert coqc(path).stderr == ""


def test_what_cannot_be_exported_is_named_and_the_rest_is_accepted(tmp_path):
    api = """
        (data Loop (Loop (Pure (-> (Loop) Int))))
        (data Outer (Outer Loop))
        (data (Bush t) Twig (Bush t (Bush (Bush t))))
        (data (Left t) (Left t Right))
        (data Right (Right (Left Int)))
        (data Action (Action (IO (-> () Int))))
        (data (Test t) (Test (Pure (-> (t) Bool))))
        (data Knot (Knot (Test Knot)))
        (export poke () (IO (-> () Int)) (call-rust 1 2 3))
        (export ignore (f) (Pure (-> ((IO (-> () Int))) Int)) 0)
        (export open (o) (Pure (-> (Outer) Int)) 0)
        (export same? (a b) (Pure (-> (t t) Bool)) (= a b))
        (export odd* (t) (Pure (-> ((Test Int)) Bool)) (same? t t))
        (export caller (t) (Pure (-> ((Test Int)) Bool)) (odd* t))
        (data Reading (Reading Float))
        (export half (n) (Pure (-> (Int) Int)) (round (/ (float n) 2.0)))
        (export quarter (n) (Pure (-> (Int) Int)) (half (half n)))
        (export long? () (Pure (-> () (Test Int))) (Test (lambda (n) (= (range 0 n) Nil))))
    """
    positivity = "it recurs in a place that Coq does not count as strictly positive"
    parameters = "Coq needs mutually recursive types to have the same number of parameters"
    expected = {
        "Loop": positivity,
        "Outer": "it uses the type Loop, which is left out",
        "Bush": positivity,
        "Left": parameters,
        "Right": parameters,
        "Action": "it holds an IO function",
        "Knot": positivity,
        "Reading": USES_FLOAT,
        "poke": "it is IO",
        "ignore": "it handles an IO function",
        "open": "it uses the type Outer, which is left out",
        "odd*": "it compares values that may hold functions",
        "caller": "it uses odd*, which is left out",
        "half": USES_FLOAT,
        "quarter": "it uses half, which is left out",
        "long?": "it mixes partial function values with those that Test holds",
    }
    finished = succeed("coq", "-", stdin=api)
    assert finished.err.splitlines() == [f"{name} is left out: {reason}" for name, reason in expected.items()]
    path = tmp_path / "Rest.v"
    path.write_text(finished.out + "Check same_q. Check MkTest.\n")
    assert coqc(path).stderr == ""


def test_the_deepest_source_and_a_long_chain_of_calls_are_exported():
    assert reasons("(+ 1 " * MAX_NESTING + "0" + ")" * MAX_NESTING) == {}
    chain = "".join(f"(defun f{at} () (Pure (-> () Int)) (f{at + 1}))" for at in range(3000))
    assert reasons(chain + "(defun f3000 () (Pure (-> () Int)) 0)") == {}


def test_matches_that_multiply_are_refused():
    source = "0"
    for _ in range(30):
        source = f"(match [1 2] ([0 0] 0) (_ {source}))"
    assert reasons(source) == {"result-1": "its Coq form would be too large"}


def test_a_file_with_an_error_gives_no_output(tmp_path):
    finished = blisp("coq", "-", "-o", tmp_path / "A.v", stdin="(defun f () (Pure (-> () Int)) true)")
    assert (finished.status, list(tmp_path.iterdir())) == (1, [])
    assert "error[type]" in finished.err


@pytest.mark.parametrize("is_broken", [False, True])
def test_the_example_theorem_holds_of_the_example_and_not_of_a_broken_one(tmp_path, is_broken):
    source = (EXAMPLES / "coq/limits.lisp").read_text()
    succeed(
        "coq",
        "-",
        "-o",
        tmp_path / "Limits.v",
        stdin=source.replace(" high x)))", " x x)))") if is_broken else source,
    )
    coqc(tmp_path / "Limits.v")
    proofs = Path(shutil.copy(EXAMPLES / "coq/LimitsProofs.v", tmp_path))
    if is_broken:
        with pytest.raises(AssertionError, match="Cannot find witness"):
            coqc(proofs)
    else:
        assert "Closed under the global context" in coqc(proofs).stdout
