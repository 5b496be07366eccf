"""The compiled service under UBSan, under ASan, and with a collection at every seventh allocation."""

import hashlib
from functools import partial

import pytest
from support.errors import refused
from support.language.conformance import SUITES, reference, wrong_answers

from baremetalisp import Device, OwnerKey
from baremetalisp.host.backends import native
from baremetalisp.owner import open_result, sign_job, verify_token

SMALL_FUEL = 2_000
TOTAL = '(fold-readings "temp" (lambda (time value sum) (+ value sum)) 0)'


@pytest.fixture(params=["UBSAN", "ASAN", "STRESS"])
def mode(request, monkeypatch):
    monkeypatch.setattr(native, "executable", partial(native.executable, mode=request.param))
    return request.param


def small_cases(suite):
    return [
        case
        for case in suite["cases"]
        if reference(case["source"], suite["api"], SMALL_FUEL).fuel < SMALL_FUEL / 2
    ]


def test_the_conformance_cases_pass(mode):
    cases_by_api = {}
    for suite in SUITES.values():
        cases_by_api.setdefault(suite["api"], []).extend(
            small_cases(suite) if mode == "STRESS" else suite["cases"]
        )
    assert sum(map(len, cases_by_api.values())) > 400
    for api, cases in cases_by_api.items():
        with Device.start(api, "native") as device:
            assert wrong_answers(device, {"cases": cases}) == []


def test_a_device_stores_seals_attests_updates_and_restarts(mode, tmp_path):
    owner = OwnerKey.generate()
    with Device.create(tmp_path, owner.public, backend="native") as device:
        assert device.info()["image"] == hashlib.sha256(native.executable().read_bytes()).hexdigest()
        device.append("temp", [(time, time - 10) for time in range(50)], decimals=1)
        device.eval('(set-capacity "temp" 20)', key=owner)
        with refused("denied"):
            device.eval(TOTAL)
        with refused("arithmetic"):
            device.eval(f"(/ {TOTAL} 0)", key=owner)
        job = sign_job(TOTAL, owner)
        with refused("verification"):
            device.submit(job[:-1] + bytes([job[-1] ^ 1]))
        assert open_result(device.submit(job), owner, device.public_key, job=job).answers[0].text == "590"
        device.update("(export seven () (Pure (-> () Int)) 7)", 1, owner)
    with Device.open(tmp_path) as device:
        assert device.call("seven").value == 7
        assert device.info()["series"]["temp"]["count"] == 20
        assert verify_token(device.attest(b"12345678"), device.public_key, b"12345678").api_version == 1
