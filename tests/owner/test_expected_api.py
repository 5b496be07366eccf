"""The library accepts the API files that the commands accept."""

from pathlib import Path

import pytest
from support.commands import succeed
from support.errors import refused

from baremetalisp import Device
from baremetalisp.libraries import prepare_api
from baremetalisp.owner import OwnerKey, open_result, sign_job, verify_token

API = """(import stats)
(import "mine.lisp")
(export average () (Pure (-> () Float)) (over-list (points) mean))
"""


@pytest.mark.parametrize("saved", [API.encode(), API.replace("\n", "\r\n").encode("utf-8-sig")])
def test_an_api_file_with_imports(tmp_path, monkeypatch, saved):
    monkeypatch.chdir(tmp_path)
    Path("mine.lisp").write_text("(export points () (Pure (-> () '([Int Float]))) '([0 1.0] [1 3.0]))")
    Path("api.lisp").write_bytes(saved)
    succeed("keygen", "owner")
    succeed("init", "dev", "--owner", "owner.pub", "--api", "api.lisp")
    key = OwnerKey.load("owner.key")
    with Device.open("dev") as device:
        result, token, sender = (
            device.submit(sign_job("(average)", key)),
            device.attest(bytes(8)),
            device.public_key,
        )
    for api in (saved, API, prepare_api(API, path=Path("api.lisp"))):
        assert open_result(result, key, sender, expect_api=api).answers[0].text == "2.0"
        verify_token(token, sender, bytes(8), api=api)
    for other in (API.replace("mean", "total"), API.replace("mine", "missing")):
        with refused("verification", "different API"):
            open_result(result, key, sender, expect_api=other)
        with refused("verification", "different API"):
            verify_token(token, sender, bytes(8), api=other)
