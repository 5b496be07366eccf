"""The theorems of proofs/, and their ties to the real checker and VM. See docs/audit/soundness.md."""

import re
from collections import Counter
from functools import partial

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from support.language.conformance import BAD_APIS, SUITES
from support.language.generated import request as optimisers_request
from support.language.programs import typed_programs
from support.language.rules import API, RULES
from support.proving.planting import plant
from support.proving.soundness import PROOFS, Case, ask, mutants, observations_on, verdicts

from baremetalisp import Device
from baremetalisp.libraries.linker import units
from baremetalisp.libraries.linker.linking import link
from baremetalisp.libraries.linker.units import FOLDER, library
from baremetalisp.libraries.program import File
from baremetalisp.secure.lang.check.declarations import Declarer
from baremetalisp.secure.lang.check.inference import Inference
from baremetalisp.secure.lang.check.module import Module
from baremetalisp.secure.lang.check.patterns import Decider
from baremetalisp.secure.lang.check.unify import Solver
from baremetalisp.secure.lang.natives import NativeSignature
from baremetalisp.secure.lang.run.printer import Printer
from baremetalisp.secure.service.natives.builtin_api import API_TEXT
from baremetalisp.tools.checking import Checker

pytestmark = pytest.mark.soundness

# Coq reads a longer text slowly, and these are about limits, which it does not model.
LONGEST = 2000
WRITTEN = [Case(suite["api"], case["source"]) for suite in SUITES.values() for case in suite["cases"]]
WRITTEN += [Case(case["api"], "[]") for case in BAD_APIS] + [
    Case(API, source) for source, _ in RULES.values()
]
WRITTEN = [case for case in WRITTEN if len(case.source) <= LONGEST]
# The real checker must refuse each. They are here for the day on which it does not.
NEAR_MISSES = [
    Case(API, source)
    for source in [
        "(map (lambda (x) (poke x)) '(1))",
        "(map poke '(1))",
        "(defun f (x) (Pure (-> (Int) Int)) (poke x)) (f 1)",
        "(defun f (x) (IO (-> (Int) Int)) (poke x)) (f 1)",
        "((lambda (f) (f 1)) poke)",
        "(defun cast (x) (Pure (-> (a) b)) x) (+ 1 (cast true))",
        "(let (([a b] (if true [1] [1 2]))) b)",
        "(+ 1 (unwrap-or (Some true) 1))",
        "(match (Some 1) (None 0))",
        "(+ 1 (if true 1 false))",
        "(secret)",
    ]
]


def generated(count):
    found = []

    @settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(typed_programs())
    def collect(drawn):
        found.append(Case("", drawn[0].source))

    collect()
    return found


def refused(found):
    return [case.source for case, verdict in found.items() if not verdict.accepted]


def differing(found):
    return [case.source for case, verdict in found.items() if verdict.run == "Differs"]


def test_every_theorem_is_proved_from_no_axiom(proofs):
    listed = (PROOFS / "_CoqProject").read_text().split()
    assert sorted(path.name for path in PROOFS.glob("*.v")) == sorted(listed[3:])
    theorems = re.findall(r"^Theorem (\w+)", (PROOFS / "Theorems.v").read_text(), re.MULTILINE)
    examples = re.findall(r"^Example (\w+)", (PROOFS / "Examples.v").read_text(), re.MULTILINE)
    assert {"progress", "preservation", "pure_calls_cause_no_event", "checker_is_sound"} < set(theorems)
    questions = "".join(f"Print Assumptions {name}.\n" for name in theorems + examples)
    answers = ask(proofs, "From BLisp Require Import Theorems Examples.\n" + questions)
    assert answers.splitlines() == ["Closed under the global context"] * len(theorems + examples)


@pytest.mark.parametrize(
    ("make_cases", "at_least"),
    [
        pytest.param(lambda: WRITTEN + NEAR_MISSES, 500, id="written"),
        pytest.param(lambda: generated(100), 80, id="generated"),
        pytest.param(lambda: list(mutants(WRITTEN, 2500, seed=1)), 400, id="mutated"),
    ],
)
def test_coq_accepts_what_the_real_checker_does_and_computes_what_the_vm_does(proofs, make_cases, at_least):
    found = verdicts(proofs, make_cases())
    assert refused(found) == []
    assert differing(found) == []
    counts = Counter(verdict.run for verdict in found.values())
    assert counts["Agrees"] >= at_least


@pytest.mark.secrecy
def test_coq_computes_what_the_compiled_vm_does_on_requests_that_give_the_optimiser_work(proofs):
    cases = [Case("", optimisers_request(seed, floats=seed % 3 == 0)) for seed in range(30)]
    with Device.start(backend="native") as device:
        found = verdicts(proofs, cases, observe=partial(observations_on, device))
    assert (refused(found), differing(found)) == ([], [])
    assert Counter(verdict.run for verdict in found.values())["Agrees"] >= 20


def test_coq_accepts_the_built_in_api_and_every_function_of_the_libraries(proofs, monkeypatch):
    # Some are for the linker alone, and cannot otherwise be imported.
    monkeypatch.setattr(units, "LIBRARIES", [path.stem for path in FOLDER.glob("*.lisp")])
    cases = [Case(API_TEXT, "[]")]
    for path in sorted(FOLDER.glob("*.lisp")):
        functions = [
            name.text for name, form in library(path.stem).public.items() if form.keyword == "export"
        ]
        if not functions:
            continue  # The linker puts its functions into other libraries.
        request = f"(import {path.stem}) " + " ".join(functions)
        cases.append(Case(API_TEXT, link(File("", request.encode()), {}, False, None).program.text))
    natives = [NativeSignature(native.name, native.signature) for native in Checker().natives.values()]
    found = verdicts(proofs, cases, natives, run=False)
    assert (list(found), refused(found)) == (cases, [])


BUGS = {
    "a lambda may do IO": (Inference, "infer_lambda", 'self.pure_owner = "a lambda"', "self.pure_owner = ''"),
    "a Pure function may do IO": (Inference, "check_function", "not is_io_function(signature)", "False"),
    "effects unify": (Solver, "unify", "return Fit.EFFECTS_DIFFER\n", "return Fit.EQUAL\n"),
    "type variables unify": (
        Solver,
        "unify",
        "Applied):\n        return Fit.DIFFERENT",
        "Applied):\n        return Fit.EQUAL",
    ),
    "arguments are not unified": (Solver, "unify", "range(len(left.arguments))", "range(0)"),
    "a match may miss a case": (Decider, "report_missing_case", "if self.must_be_exhaustive", "if False"),
    "private names are visible": (Module, "find", "from_outside and is_private(found)", "False"),
    "every function is exported": (Declarer, "declare_function", 'keyword == "export"', "True"),
}


@pytest.mark.parametrize("bug", BUGS)
def test_coq_refuses_what_a_checker_with_a_planted_bug_accepts(proofs, monkeypatch, bug):
    plant(monkeypatch, *BUGS[bug])
    assert refused(verdicts(proofs, NEAR_MISSES, run=False)) != []


def test_coq_notices_a_vm_with_a_planted_bug(proofs, monkeypatch):
    text = Printer.text
    monkeypatch.setattr(Printer, "text", lambda self, value: text(self, value).replace("3", "4"))
    assert differing(verdicts(proofs, [Case("", "(+ 1 1)"), Case("", "(+ 1 2)")])) == ["(+ 1 2)"]
