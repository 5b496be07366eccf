"""The conformance cases and the limits, as on every other backend."""

from contextlib import ExitStack
from functools import lru_cache

import pytest
from lang.test_limits import *  # noqa: F403
from support.language.conformance import BAD_APIS, SUITES, answer, assert_matches_reference

from baremetalisp import BLispError
from baremetalisp.secure.wire.messages import StartThrowAway

pytestmark = pytest.mark.optee


@pytest.fixture(scope="module")
def backend():
    return "optee"


@pytest.fixture(scope="module")
def device_with(blank_guest):
    """Gives the guest's device an API text, which a device with no owner lets anyone do."""
    with ExitStack() as opened:

        @lru_cache(maxsize=1)
        def get(api):
            opened.close()
            device = opened.enter_context(blank_guest.device(StartThrowAway(api.encode())))
            device.eval("0")
            return device

        def get_or_forget(api):
            try:
                return get(api)
            except BLispError:
                get.cache_clear()
                raise

        yield get_or_forget
    with blank_guest.device(StartThrowAway(None)) as device:
        device.eval("0")


@pytest.mark.parametrize("name", SUITES)
def test_each_case_has_its_answer_and_the_references_position_and_fuel(device_with, name):
    api = SUITES[name]["api"]
    for case in SUITES[name]["cases"]:
        outcome = device_with(api).run(case["source"])
        assert answer(outcome) == case.get("value", case.get("error")), case["source"]
        assert_matches_reference(outcome, case["source"], api)


def test_each_bad_api_is_refused_at_load(device_with):
    for case in BAD_APIS:
        with pytest.raises(BLispError) as refused:
            device_with(case["api"])
        assert (refused.value.kind, refused.value.line) == (case["error"], 1), case["api"]


def test_request_of_many_functions_fits_a_boards_heap(limited):
    """In place of the imported one, because QEMU's OP-TEE has less memory to give than our kernel."""
    function = "(defun f{} (xs) (Pure (-> ('(Int)) Int)) (match xs ((Cons x rest) (+ x (f{} rest))) (Nil 0)))"
    source = "".join(function.format(n, n + 1) for n in range(499)) + function.format(499, 0)
    assert limited.eval(source + "(f0 (range 0 3000))").value == sum(range(3000))
