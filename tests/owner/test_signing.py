import time

import cbor2
import pytest
from support.errors import refused

from baremetalisp.owner import OwnerKey, sign_job, sign_update

OWNER = OwnerKey.generate()


def payload(signed):
    return cbor2.loads(cbor2.loads(signed).value[2])


def test_serials_are_milliseconds_and_rise_even_while_the_clock_stands_still(monkeypatch):
    now = time.time_ns()
    monkeypatch.setattr(time, "time_ns", lambda: now)
    first, second = (payload(sign_job("1", OWNER))["serial"] for _ in range(2))
    assert now // 1_000_000 <= first < second


@pytest.mark.parametrize(
    ("options", "kind", "words"),
    [
        ({"fuel": -1}, "input", "the fuel"),
        ({"fuel": 10**12 + 1}, "fuel", "1000000000000"),
        ({"reply_size": 255}, "input", "from 256 to 1048576"),
        ({"reply_size": 2**20 + 1}, "input", "from 256 to 1048576"),
        ({"serial": 2**63}, "input", "serial"),
    ],
)
def test_a_job_that_no_device_would_take_is_not_signed(options, kind, words):
    with refused(kind, words):
        sign_job("1", OWNER, **options)


def test_source_may_take_a_mebibyte_and_no_more():
    assert len(payload(sign_job(" " * 2**20, OWNER))["source"]) == 2**20
    with refused("size", "1048576"):
        sign_update(" " * (2**20 + 1), 1, OWNER)


def test_source_that_is_not_utf8_is_a_syntax_error_at_the_first_bad_byte():
    with refused("syntax", "not UTF-8") as raised:
        sign_job('1\n"é'.encode() + b"\xff", OWNER)
    assert (raised.value.line, raised.value.column) == (2, 3)
