"""Rounds and shares. The target signs each step and each round, and seals each share, whatever they hold."""

import struct

import cbor2
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PublicKey
from support.devices.household import DAY, READINGS, RESEARCHER, ClockedBoard, Household
from support.devices.stock_cose import sign1

from baremetalisp.host.wire import decode_reply, encode_request
from baremetalisp.owner import Grant, open_result
from baremetalisp.owner.envelope import HPKE, claimed_fields
from baremetalisp.owner.rounds import sign_step
from baremetalisp.prim.crypto import sha256
from baremetalisp.secure.wire import messages, replies
from baremetalisp.secure.wire.formats import CHANGE_AAD, ROUND_AAD, SHARE_INFO
from fuzz.choices import Choices
from fuzz.sharing import with_fields

# The device is its own aggregator. So large an epsilon leaves no noise.
TERMS = {"epsilon": 10**12, "clip": 100, "length": 2}
TEMPLATE = Household(ClockedBoard()).set_up(READINGS[:1])
TEMPLATE.change(
    Grant(
        RESEARCHER.public, series="power", epsilon=10**9, unit=DAY, aggregators=[TEMPLATE.key], aggregate=True
    )
)
SHARE = struct.Struct("<Q32s3Q")


class Session:
    """One open round, with a model of what it has summed."""

    def __init__(self):
        self.home = TEMPLATE.copy()
        self.round = bytes.fromhex(self.step("open", **TERMS)[0])
        self.sums, self.count, self.last, self.released = [0, 0, 0], 0, 0, False
        self.is_modelled = True  # until a step of the fuzzer's own is taken

    def send(self, signed):
        """The words of the answer, or None for a refusal."""
        reply = decode_reply(self.home.service.answer(encode_request(messages.Submit(signed))))
        if isinstance(reply, replies.Failed):
            assert reply.diagnostic.kind.name not in ("DEVICE", "MEMORY")
            return None
        opened = open_result(reply.result, RESEARCHER, self.home.key, job=signed)
        assert opened.error is None or opened.error.kind not in ("device", "memory")
        return None if opened.error else opened.answers[-1].text.strip('"').split(" ")

    def step(self, action, **fields):
        return self.send(sign_step(action, RESEARCHER, self.home.key, fields))

    def any_step(self, payload):
        added = {"device": self.home.key.raw, "serial": 0}
        added |= {} if b"open" in payload else {"rounds": sha256(self.round)}
        if self.send(sign1(RESEARCHER.signing, CHANGE_AAD, with_fields(payload, added))) is not None:
            self.is_modelled = False

    def share(self, plaintext):
        key = X25519PublicKey.from_public_bytes(claimed_fields(self.round)["key"])
        sealed = HPKE.encrypt(plaintext, key, SHARE_INFO + sha256(self.round))
        answer = self.step("add", rounds=sha256(self.round), shares=sealed)
        if len(plaintext) == SHARE.size and not self.released:
            number, _, *words = SHARE.unpack(plaintext)
            if number > self.last:
                self.last, self.count = number, self.count + 1
                self.sums = [(total + word) % 2**64 for total, word in zip(self.sums, words, strict=True)]
        if self.is_modelled:
            assert answer is None if self.released else int(answer[0]) == self.count

    def release(self, _):
        answer = self.step("release", rounds=sha256(self.round))
        self.released = True
        if self.is_modelled:
            assert list(struct.unpack("<3Q", bytes.fromhex(answer[2]))) == self.sums

    def any_round(self, payload):
        """A device gives shares only for a round with the terms of its call."""
        seed = bytes(self.home.service.state.store().signing_seed)
        signed = sign1(Ed25519PrivateKey.from_private_bytes(seed), ROUND_AAD, payload)
        terms = f"""2 100 1000000.0 '("{signed.hex()}") 1"""
        source = f"""(private-shares '("power") 0 {DAY} 200 0 (lambda (_) (array 3 -4)) {terms})"""
        if self.send(self.home.job(source, RESEARCHER)) is not None:
            fields = cbor2.loads(payload)
            assert fields == claimed_fields(self.round) | {"key": fields["key"]}


ACTIONS = [Session.any_step, Session.share, Session.release, Session.any_round]


def action(method, data=b""):
    return bytes([ACTIONS.index(method), len(data)]) + data


def seeds():
    shares = [action(Session.share, SHARE.pack(number, b"", 5, 2**64 - 1, 0)) for number in (1, 1, 7)]
    steps = [
        {"action": "open-round", **TERMS},
        {"action": "add-shares", "shares": bytes(112)},
        {"action": "release-round"},
    ]
    return [
        b"".join(shares) + action(Session.release) * 2 + shares[0],
        action(Session.any_round, cbor2.loads(Session().round).value[2]),
        *(action(Session.any_step, cbor2.dumps(step)) for step in steps),
    ]


def run(data):
    choices, session = Choices(data), Session()
    for _ in range(8):
        if choices.rest:
            choices.pick(ACTIONS)(session, choices.take(choices.number()))
