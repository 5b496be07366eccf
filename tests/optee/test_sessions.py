"""The unchanged clients, in a guest with OP-TEE."""

import shutil
from pathlib import Path

import pytest

from baremetalisp.secure.wire.messages import StartThrowAway
from emulation.userland import libteec_client

pytestmark = pytest.mark.optee

SPIN = "(defun spin (n) (Pure (-> (Int) Int)) (if (= n 0) 0 (spin (- n 1))))"
PROBE = Path(__file__).parents[1] / "linux" / "libteec_probe.c"


@pytest.fixture
def session(blank_guest):
    """An open session, which has given the device an API that writes to the secure console."""
    with blank_guest.device(
        StartThrowAway(b"(export say (n) (IO (-> (Int) Int)) (call-rust n 0 0))")
    ) as device:
        assert device.eval("(say 1)").value == 1
        yield device


def test_the_c_client_evaluates_and_collects_a_long_reply_once(blank_guest, session):
    printed = blank_guest.run("blisp-client eval '(say 7000001) (range 0 1000)'")
    assert printed.splitlines() == ["7000001", f"'({' '.join(map(str, range(1000)))})"]
    assert sum("7000001" in line for line in blank_guest.console.read_text().splitlines()) == 1


def test_libteec_gets_the_same_error_codes_as_from_our_kernel(blank_guest):
    shutil.copy(libteec_client(PROBE), blank_guest.share / "probe")
    assert blank_guest.run("./probe").splitlines() == [
        "another application: ERROR_ITEM_NOT_FOUND from TEE",
        "an unknown command: ERROR_NOT_SUPPORTED from service",
        "a value for a buffer: ERROR_BAD_PARAMETERS from service",
        "too long a request: ERROR_EXCESS_DATA from service",
        "nothing to continue: ERROR_CANCEL from service",
        "no buffer: ERROR_SHORT_BUFFER from service",
        "one byte too few: ERROR_SHORT_BUFFER from service",
        "the size asked for: SUCCESS from service",
    ]


def test_killing_the_client_of_an_endless_request_frees_the_device_for_another(blank_guest, session):
    """Linux cannot end a process that is inside a call, so this also shows that the calls return."""
    endless = f"{SPIN} (say 7000002) (spin -1)"
    program = f"from baremetalisp import Device; Device.start(backend='tee').eval('{endless}', fuel=10**12)"
    blank_guest.run(f'python3 -c "{program}" &')
    blank_guest.wait_for_console("7000002")
    assert blank_guest.attempt("kill -9 $!; wait $!")[0] == 128 + 9
    assert session.eval("(+ 1 2)").value == 3


def test_clients_at_once_get_their_own_answers(blank_guest):
    blank_guest.run(f"""
for client in 1 2 3 4; do
    for turn in 1 2; do
        blisp-client eval "{SPIN} (+ (spin 1000000) $client$turn)"
    done >answers$client 2>&1 &
done
wait
""")
    for client in range(1, 5):
        assert (blank_guest.share / f"answers{client}").read_text().split() == [f"{client}1", f"{client}2"]
