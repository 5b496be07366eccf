import math

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support.language.conformance import SUITES, assert_matches_reference, reference
from support.language.programs import INTEGERS, typed_programs

from baremetalisp.host.values import parse_value, to_source

SEEDED = settings(derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
LANGUAGE_ERRORS = {
    "syntax",
    "macro",
    "name",
    "type",
    "effect",
    "pattern",
    "arithmetic",
    "denied",
    "fuel",
    "size",
    "depth",
}
SAMPLES = [case["source"] for name, suite in SUITES.items() if name != "generated" for case in suite["cases"]]
TOKENS = sorted(
    {token for sample in SAMPLES for token in sample.replace("(", " ( ").replace(")", " ) ").split()}
)


def values_of_one_type(inner):
    return inner.map(lambda each: st.lists(each, max_size=3)) | st.lists(inner, max_size=3).map(
        lambda parts: st.tuples(*parts)
    )


VALUES = st.recursive(
    st.sampled_from([INTEGERS, st.booleans(), st.text()]), values_of_one_type, max_leaves=5
).flatmap(lambda values: values)


def evaluated(source):
    return parse_value(reference(source).results[-1].text)


@settings(SEEDED, max_examples=100)
@given(typed_programs())
def test_well_typed_program_gives_the_right_value_of_its_inferred_type(device_with, typed):
    program, expected_type = typed
    outcome = device_with("").run(program.source)
    assert_matches_reference(outcome, program.source)
    try:
        expected = program.run({})
    except ZeroDivisionError:
        assert outcome.error.kind == "arithmetic"
    else:
        assert (outcome.results[0].text, outcome.results[0].type) == (to_source(expected), expected_type)


@settings(SEEDED, max_examples=60)
@given(VALUES)
def test_printed_value_reads_back_as_itself(device_with, value):
    printed = device_with("").eval(to_source(value))
    assert printed.value == value
    assert device_with("").eval(printed.text).text == printed.text


@st.composite
def damaged_samples(draw):
    tokens = draw(st.sampled_from(SAMPLES)).split(" ")
    tokens[draw(st.integers(0, len(tokens) - 1))] = draw(st.sampled_from(TOKENS))
    return " ".join(tokens)


@settings(SEEDED, max_examples=300)
@given(st.text() | st.binary() | st.lists(st.sampled_from(TOKENS)).map(" ".join) | damaged_samples())
def test_arbitrary_text_gives_a_value_or_an_error_of_the_language(device_with, source):
    outcome = device_with("").run(source, fuel=10_000)
    assert outcome.error.kind in LANGUAGE_ERRORS if outcome.error else outcome.results
    assert_matches_reference(outcome, source, fuel=10_000)


@SEEDED
@given(st.integers(0, 2**400) | st.integers(1, 2**200).map(lambda root: root * root - 1))
def test_square_root_rounds_down(number):
    assert evaluated(f"(unwrap-or (sqrt {number}) -1)") == math.isqrt(number)


@SEEDED
@given(st.lists(st.integers(-20, 20)))
def test_sort_agrees_with_python(numbers):
    assert evaluated(f"(sort {to_source(numbers)})") == sorted(numbers)


@SEEDED
@given(st.lists(st.tuples(st.integers(0, 60), st.integers()), min_size=10), st.lists(st.integers(0, 60)))
def test_ordered_map_agrees_with_a_dict_and_stays_balanced(entries, removed):
    found, balanced = evaluated(f"""
        (defun depth (m) (Pure (-> ((Map k v)) Int))
          (match m
            (EmptyMap 0)
            ((MapNode _ l _ r)
              (let ((a (depth l)) (b (depth r))) (if (> (abs (- a b)) 1) 1000 (+ 1 (max a b)))))))
        (let ((m (fold map-remove (list->map {to_source(entries)}) {to_source(removed)})))
          [(map->list m) (< (depth m) 1000)])""")
    assert found == sorted(entry for entry in dict(entries).items() if entry[0] not in removed)
    assert balanced
