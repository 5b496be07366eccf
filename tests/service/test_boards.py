"""Boards that lack storage or entropy, and devices that have not been set up."""

import subprocess
import sys

import pytest
from support.devices.service import Bench, ModelBoard
from support.errors import refused

from baremetalisp.owner import sign_update
from baremetalisp.secure.lang.values import UNIT
from baremetalisp.secure.service.natives.context import Access, Native
from baremetalisp.secure.wire import messages, replies

IMAGE_API = b"(export seven () (Pure (-> () Int)) 7)"
LACKING = pytest.mark.parametrize(
    ("board", "words"), [({"storage": False}, "no storage"), ({"has_entropy": False}, "entropy")]
)


@LACKING
def test_plain_evaluation_works_and_what_needs_keys_says_why_not(owner, board, words):
    bench = Bench(ModelBoard(**board))
    bench.ask(messages.StartThrowAway(None), replies.Done)
    assert bench.eval("(+ 1 2)").answers[0].text == "3"
    public = owner.public
    for request in (
        messages.Attest(bytes(8)),
        messages.BeginAppend("temp", 0),
        messages.Provision(public.signing, public.sealing, False, [], None),
    ):
        assert words in bench.ask(request, replies.Failed).diagnostic.message
    assert bench.info().device_key == b""


def test_a_device_that_loses_its_entropy_seals_nothing(owner):
    bench = Bench().provision(owner)
    bench.board.has_entropy = False
    with refused("device", "entropy"):
        bench.run("1")


def test_no_two_devices_have_the_same_key(owner):
    assert Bench().provision(owner).key != Bench().provision(owner).key


def test_a_blank_device_stores_nothing_until_it_is_initialised():
    with refused("storage", "not been initialised"):
        Bench().append("temp", [(1, 1)])


def test_a_bad_api_leaves_the_device_blank(owner):
    bench = Bench()
    with refused("syntax"):
        bench.provision(owner, api=b"(")
    assert bench.provision(owner).run("1").error is None


@pytest.mark.parametrize(("sealing", "words"), [(bytes(32), "small order"), (b"short", "32 bytes")])
def test_an_owner_that_nothing_could_be_sealed_to_is_refused(owner, sealing, words):
    with refused("input", words):
        Bench().ask(messages.Provision(owner.public.signing, sealing, False, [], None), replies.Info)


def test_the_normal_world_cannot_swap_the_api_that_an_image_was_built_with():
    bench = Bench(ModelBoard(storage=False, api=IMAGE_API))
    with refused("denied", "only an owner can replace"):
        bench.ask(messages.StartThrowAway(b"(export f () (IO (-> () Int)) (call-rust 1 2 3))"), replies.Done)
    assert bench.eval("(seven)").answers[0].text == "7"


def test_a_restarted_throw_away_device_keeps_its_api_and_readings():
    bench = Bench()
    for count in (1, 2):
        bench.ask(messages.StartThrowAway(IMAGE_API), replies.Done)
        assert bench.append("temp", [(1, 1)]).count == count
        assert bench.eval("(seven)").answers[0].text == "7"
        bench.restart()


def test_a_new_owner_does_not_inherit_the_api_of_a_throw_away_start(owner):
    bench = Bench()
    bench.ask(messages.StartThrowAway(IMAGE_API), replies.Done)
    bench.provision(owner)
    assert bench.eval("(seven)").failure.kind.name == "NAME"
    before = bench.info()
    bench.restart()
    assert bench.info() == before


def test_an_api_that_a_newer_image_cannot_load_can_still_be_replaced(owner):
    bench = Bench(natives=[Native("beep", "(-> () [])", Access.PUBLIC, lambda context, arguments: UNIT)])
    bench.provision(owner, api=b"(extern beep (-> () []))")
    bench.natives = []
    bench.restart()
    with refused("name", "the device's API does not load"):
        bench.eval("1")
    assert bench.submit(sign_update(IMAGE_API, 1, owner)).error is None
    assert bench.eval("(seven)").answers[0].text == "7"


def test_plain_evaluation_imports_no_cryptography():
    script = """
import sys
from baremetalisp.host.wire import decode_reply, encode_request
from baremetalisp.secure.wire import messages
from baremetalisp.secure.service.platform import Platform
from baremetalisp.secure.service.server import Service

class Bare(Platform):
    backend = image_hash = entropy = log = receive = reply = flash = lambda self: None
    initial_api = lambda self: b""

reply = decode_reply(Service(Bare(), []).answer(encode_request(messages.Eval(99, 256, b"(+ 1 2)"))))
print(reply.answers[0].text, "cryptography" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True, timeout=120) == "3 False\n"
