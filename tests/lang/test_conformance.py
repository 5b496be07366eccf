import pytest
from support.language.conformance import BAD_APIS, SUITES, answer, assert_matches_reference

from baremetalisp import BLispError, Device

CASES = [
    pytest.param(suite["api"], case, id=f"{name}-{number}")
    for name, suite in SUITES.items()
    for number, case in enumerate(suite["cases"], 1)
]


@pytest.mark.parametrize(("api", "case"), CASES)
def test_case_has_its_answer_and_the_references_position_and_fuel(device_with, api, case):
    outcome = device_with(api).run(case["source"])
    assert answer(outcome) == case.get("value", case.get("error"))
    assert_matches_reference(outcome, case["source"], api)


@pytest.mark.parametrize("case", BAD_APIS, ids=range(1, len(BAD_APIS) + 1))
def test_bad_api_is_refused_at_load(backend, case):
    with pytest.raises(BLispError) as refused:
        Device.start(api=case["api"], backend=backend)
    assert (refused.value.kind, refused.value.line) == (case["error"], 1)
