"""Rounds, against a holder who writes every job and every step, and carries every message."""

import hashlib
import itertools
import math
import secrets
import struct

import cbor2
import pytest
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PublicKey
from support.devices.household import (
    DAY,
    OWNER,
    READER,
    READINGS,
    RESEARCHER,
    STRANGER,
    ClockedBoard,
    Household,
    outcome,
)

from baremetalisp import BLispError
from baremetalisp.host.values import parse_value
from baremetalisp.libraries.literals import to_source
from baremetalisp.owner import Grant, Revoke, Wipe
from baremetalisp.owner.envelope import HPKE, claimed_fields, sign
from baremetalisp.owner.rounds import Aggregation, sign_step
from baremetalisp.secure.service.privacy import rounds as aggregating
from baremetalisp.secure.service.privacy.noise import Noise
from baremetalisp.secure.wire.formats import ROUND_AAD, SHARE_INFO

NO_NOISE = 10**7
CLIP = 1000
# Each day's total, and -1. READINGS give 430 and -5.
FUNCTION = (
    "(lambda ([_ parts]) (array (fold (lambda ([_ values] all) (array-fold + all values)) 0 parts) -1))"
)


class Hub(Household):
    def step(self, action, key=RESEARCHER, **fields):
        return self.value(sign_step(action, key, self.key, fields), key).strip('"').split(" ")

    def open(self, key=RESEARCHER, epsilon=NO_NOISE, clip=CLIP, length=2):
        terms = {"epsilon": round(epsilon * 10**6), "clip": clip, "length": length}
        return self.step("open", key, nonce=secrets.token_bytes(8), **terms)[0]

    def add(self, rounds, *shares, key=RESEARCHER):
        return int(self.step("add", key, rounds=hashes(rounds), shares=b"".join(shares))[0])

    def release(self, rounds, key=RESEARCHER, **fields):
        return struct.unpack(
            "<3q", bytes.fromhex(self.step("release", key, rounds=hashes(rounds), **fields)[2])
        )


def hashes(rounds):
    return b"".join(hashlib.sha256(bytes.fromhex(each)).digest() for each in rounds)


def new_hubs(count):
    hubs = [Hub(ClockedBoard(seed=seed + 10)).set_up(READINGS[:1]) for seed in range(count)]
    for hub in hubs:
        hub.change(Grant(RESEARCHER.public, aggregate=True))
    return sorted(hubs, key=lambda hub: hub.key.raw)


def new_meter(hubs, readings=READINGS, seed=0):
    meter = Household(ClockedBoard(seed=seed)).set_up(readings)
    keys = [hub.key for hub in hubs]
    meter.change(Grant(RESEARCHER.public, series="power", epsilon=10**9, unit=DAY, aggregators=keys))
    return meter


def shares_job(rounds, number=1, epsilon=NO_NOISE, clip=CLIP, length=2, function=FUNCTION):
    terms = f"{length} {clip} {float(epsilon)!r} {to_source(rounds)} {number}"
    return f"""(private-shares '("power") 0 {5 * DAY} 500 20 {function} {terms})"""


def shares(meter, *arguments, **choices):
    _, sealed = parse_value(meter.answer(shares_job(*arguments, **choices), RESEARCHER))
    return [bytes.fromhex(each) for each in sealed]


def false_share(rounds, index, number, words):
    """Anyone can seal a share to a round's key."""
    key = X25519PublicKey.from_public_bytes(claimed_fields(bytes.fromhex(rounds[index]))["key"])
    return HPKE.encrypt(struct.pack("<Q32s3q", number, b"", *words), key, SHARE_INFO + hashes(rounds))


def aggregation(hubs):
    def reply(hub, message):
        try:
            return hub.value(message, RESEARCHER)
        except BLispError as error:
            return error

    def relay(messages):
        return {hub.key: reply(hub, messages[hub.key]) for hub in hubs if hub.key in messages}

    keys = [hub.key for hub in hubs]
    return Aggregation(RESEARCHER, keys, relay, epsilon=NO_NOISE * 10**6, clip=CLIP, length=2)


@pytest.fixture
def hub():
    return new_hubs(1)[0]


@pytest.fixture
def hubs():
    return new_hubs(2)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_the_releases_add_up_to_the_devices_totals(count):
    hubs = new_hubs(count)
    pooled = aggregation(hubs)
    rounds = pooled.open()
    meters = [new_meter(hubs, seed=seed) for seed in range(3)]
    functions = [FUNCTION, FUNCTION, "(lambda (_) (array))"]
    pooled.add([shares(meters[n], rounds, n + 1, function=functions[n]) for n in range(3)])
    assert pooled.release() == [860, -10, 5 * CLIP]
    assert [meter.left() for meter in meters] == [10**9 - NO_NOISE] * 3


def test_one_of_two_aggregators_sees_only_uniform_words(hubs):
    meter, words = new_meter(hubs), [[], []]
    for _ in range(12):
        rounds = [hub.open() for hub in hubs]
        for hub, share, seen in zip(hubs, shares(meter, rounds), words, strict=True):
            hub.add(rounds, share)
            seen += hub.release(rounds)
    for seen in words:
        ones = sum((word % 2**64).bit_count() for word in seen)
        assert len(set(seen)) == 36 and abs(ones - 36 * 32) < 5 * math.sqrt(36 * 16)


def forged(signed, signer, **changes):
    return sign(signer, ROUND_AAD, claimed_fields(bytes.fromhex(signed)) | changes).hex()


def altered(signed, **changes):
    header, empty, payload, signature = cbor2.loads(bytes.fromhex(signed)).value
    payload = cbor2.dumps(cbor2.loads(payload) | changes)
    return cbor2.dumps(cbor2.CBORTag(18, [header, dict(empty), payload, signature])).hex()


def test_a_device_takes_only_the_named_aggregators_rounds_on_the_calls_terms():
    one, other, unnamed = new_hubs(3)
    meter = new_meter([one, other])
    first, second = one.open(), other.open()
    other.change(Grant(STRANGER.public, aggregate=True))
    own_key = RESEARCHER.public.sealing
    token_of_other = other.result(other.job("1"))
    wrong = {
        "no rounds": [],
        "one of two": [first],
        "one twice": [first, first],
        "in another order": [second, first],
        "one too many": [first, second, unnamed.open()],
        "an unnamed aggregator": [first, unnamed.open()],
        "signed by the holder": [first, forged(second, RESEARCHER.signing, key=own_key)],
        "the holder's key put in": [first, altered(second, key=own_key)],
        "something else that it signed": [first, token_of_other.hex()],
        "less noise": [first, other.open(epsilon=2 * NO_NOISE)],
        "a smaller clip": [first, other.open(clip=1)],
        "another length": [first, other.open(length=3)],
        "another recipient": [first, other.open(STRANGER)],
        "not hexadecimal": [first, "é"],
        "cut short": [first, second[:-2]],
    }
    kinds = {name: outcome(lambda each=each: shares(meter, each)) for name, each in wrong.items()}
    assert kinds == dict.fromkeys(wrong, "denied") | {"cut short": "verification"}
    for cheaper in ({"epsilon": 0.001}, {"clip": 2 * CLIP}, {"length": 1}):
        assert outcome(lambda terms=cheaper: shares(meter, [first, second], **terms)) == "denied"
    assert [outcome(lambda n=n: shares(meter, [first, second], n)) for n in (0, -1, 2**64)] == ["input"] * 3
    assert meter.left() == 10**9


def test_a_grant_with_no_aggregators_gives_no_shares(hub):
    meter = new_meter([])
    assert [outcome(lambda each=each: shares(meter, each)) for each in ([], [hub.open()])] == ["denied"] * 2


def test_a_repeated_job_gets_the_same_shares_and_is_charged_once(hub):
    meter = new_meter([hub])
    job = meter.job(shares_job([hub.open()]), RESEARCHER)
    assert meter.result(job) == meter.result(job) == meter.copy().result(job)
    assert meter.left() == 10**9 - NO_NOISE


def test_each_share_counts_once_and_only_in_rising_order(hub):
    rounds = [hub.open()]
    meter = new_meter([hub])
    [first], [second], [third], [also_third] = (shares(meter, rounds, number) for number in (1, 2, 3, 3))
    assert hub.add(rounds, first, first) == hub.add(rounds, first) == 1
    assert hub.add(rounds, third, second, also_third, third) == 2
    assert hub.release(rounds) == (860, -10, 0)


def test_a_share_that_was_changed_or_is_for_another_round_is_passed_over(hubs):
    meter = new_meter(hubs)
    rounds, others = ([hub.open() for hub in hubs] for _ in range(2))
    own, for_the_other_hub = shares(meter, rounds)
    mixed = [rounds[0], others[1]]
    [for_mixed, _] = shares(meter, mixed, 2)
    flipped = [own[:at] + bytes([own[at] ^ 1]) + own[at + 1 :] for at in (0, 32, 75, len(own) - 1)]
    hub = hubs[0]
    assert hub.add(others, own) == hub.add(mixed, own) == hub.add(rounds, own[:-1]) == 0
    assert hub.add(rounds, *flipped, for_the_other_hub, for_mixed) == 0
    assert hub.add(rounds, own) == 1
    assert outcome(lambda: hub.add(mixed, for_mixed)) == "denied"


def test_false_shares_only_shift_the_sum_and_cannot_probe_it(hub):
    """Whether they overflow or not, the replies are alike, and the release is the sum modulo 2^64."""
    for offset in (2**63 - 1, 2**63 - 431, -(2**63)):
        rounds = [hub.open()]
        [share] = shares(new_meter([hub]), rounds)
        assert hub.add(rounds, share, false_share(rounds, 0, 2, (offset, -1, 0))) == 2
        assert hub.release(rounds) == ((430 + offset + 2**63) % 2**64 - 2**63, -6, 0)


def test_a_round_is_released_once(hub):
    rounds = [hub.open(epsilon=1)]
    meter = new_meter([hub])
    [share], [late] = (shares(meter, rounds, number, epsilon=1) for number in (1, 2))
    hub.add(rounds, share)
    release = sign_step("release", RESEARCHER, hub.key, {"rounds": hashes(rounds)})
    assert hub.result(release) == hub.result(release)
    assert hub.release(rounds) != (430, -5, 0)
    assert outcome(lambda: hub.release(rounds, nonce=b"again")) == "denied"
    assert outcome(lambda: hub.release([*rounds, "00"])) == "denied"
    assert outcome(lambda: hub.add(rounds, late)) == "denied"


@pytest.mark.parametrize("trouble", ["overrun", "no entropy"])
def test_a_release_that_fails_cannot_be_tried_again(hub, monkeypatch, trouble):
    rounds = [hub.open()]
    hub.add(rounds, *shares(new_meter([hub]), rounds))
    with monkeypatch.context() as patch:
        if trouble == "overrun":
            patch.setattr(Noise, "laplace", lambda *_: hub.board.work_until(hub.board.now + 10**7) or 0)
        else:
            entropy = iter([None, bytes(32)])
            patch.setattr(hub.board, "entropy", lambda length: next(entropy))
        assert outcome(lambda: hub.release(rounds)) == {"overrun": "time", "no entropy": "device"}[trouble]
    assert outcome(lambda: hub.release(rounds)) == "denied"


def test_the_key_is_gone_before_any_noise_is_drawn(hub, monkeypatch):
    rounds, keys, finish = [hub.open()], [], aggregating.finish
    [[held]] = hub.service.rounds.values()
    monkeypatch.setattr(aggregating, "finish", lambda *each: keys.append(held.secret) or finish(*each))
    hub.release(rounds)
    assert keys == [b""]


def test_replaying_an_opening_never_brings_a_rounds_key_back(hub):
    opening = sign_step("open", RESEARCHER, hub.key, {"epsilon": NO_NOISE * 10**6, "clip": CLIP, "length": 2})
    rounds = [hub.value(opening, RESEARCHER).strip('"')]
    [share] = shares(new_meter([hub]), rounds)
    flash = bytes(hub.board.chip.data)
    hub.add(rounds, share)
    hub.release(rounds)
    assert bytes(hub.board.chip.data) == flash
    assert [hub.value(opening, RESEARCHER).strip('"')] == rounds
    assert outcome(lambda: hub.add(rounds, share)) == "denied"
    for forget in (hub.restart, lambda: [hub.open() for _ in range(aggregating.ROUNDS_PER_HOLDER)]):
        forget()
        assert outcome(lambda: hub.add(rounds, share)) == "denied"
        again = [hub.value(opening, RESEARCHER).strip('"')]
        assert again != rounds and hub.add(again, share) == 0


def test_only_the_rounds_own_holder_can_reach_it(hub):
    rounds = [hub.open()]
    hub.change(Grant(STRANGER.public, aggregate=True))
    for _ in range(aggregating.ROUNDS_PER_HOLDER + 1):
        hub.open(STRANGER)
    for key in (OWNER, READER, STRANGER):
        assert outcome(lambda key=key: hub.release(rounds, key)) == "denied"
    assert outcome(lambda: hub.answer("1", STRANGER)) == "denied"
    elsewhere = sign_step("release", RESEARCHER, new_meter([]).key, {"rounds": hashes(rounds)})
    assert outcome(lambda: hub.result(elsewhere)) == "denied"
    assert hub.release(rounds) == (0, 0, 0)


@pytest.mark.parametrize("change", [Revoke(holder=RESEARCHER.public), Wipe()])
def test_the_right_to_open_rounds_is_kept_until_it_is_withdrawn(hub, change):
    hub.restart()
    rounds = [hub.open()]
    assert [each.aggregate for each in hub.sharing().grants].count(True) == 1
    hub.change(change)
    assert outcome(lambda: hub.release(rounds)) == outcome(hub.open) == "verification"


@pytest.mark.parametrize(
    "terms", [{"epsilon": 0}, {"clip": 0}, {"clip": 2**41}, {"length": 0}, {"length": 4097}, {"length": "2"}]
)
def test_a_round_with_impossible_terms_is_refused(hub, terms):
    assert outcome(lambda: hub.open(**terms)) == "input"


@pytest.mark.parametrize("fate", ["dropped", "replaced"])
def test_a_share_that_one_aggregator_lacks_is_an_error(hubs, fate):
    pooled = aggregation(hubs)
    rounds = pooled.open()
    first, second, again = (shares(new_meter(hubs), rounds, number) for number in (1, 2, 2))
    with pytest.raises(
        BLispError, match={"dropped": "has 1 of the 2 shares", "replaced": "the same dev"}[fate]
    ):
        pooled.add([first, [second[0], bytes(len(second[1])) if fate == "dropped" else again[1]]])


def test_if_one_aggregator_refuses_to_open_the_others_round_is_ended(hubs):
    hubs[0].change(Revoke(holder=RESEARCHER.public))
    with pytest.raises(BLispError) as refusal:
        aggregation(hubs).open()
    assert "--aggregate" in refusal.value.hint
    [[opened]] = hubs[1].service.rounds.values()
    assert opened.secret == b""


def test_neighbouring_stores_look_the_same_at_the_device_and_at_the_aggregator(monkeypatch):
    """With the same entropy, only the sealed words and the noisy sum differ: not times, nor flash."""
    views, sums = [], []
    function = (
        "(lambda ([_ all]) (match all ('([_ values]) (array (/ 500 (array-at 0 values)) 0)) (_ (array))))"
    )
    for first_value in (0, 1, -1):
        monkeypatch.setattr(Household, "serials", itertools.count(10**6))
        [hub] = new_hubs(1)
        meter = new_meter([hub], [(0, first_value), *READINGS[1:]])
        rounds = hub.step("open", epsilon=10**6, clip=CLIP, length=2)
        result = meter.opened(
            meter.job(shares_job(rounds, epsilon=1, function=function), RESEARCHER), RESEARCHER
        )
        [answer] = result.answers
        hub.add(rounds, bytes.fromhex(parse_value(answer.text)[1][0]))
        sums.append(hub.release(rounds))
        views.append(
            [len(answer.text), answer.fuel, *((each.board.now, each.board.seen) for each in (meter, hub))]
        )
    assert views[0] == views[1] == views[2]
    assert [[a - b for a, b in zip(each, sums[0], strict=True)] for each in sums[1:]] == [
        [500, 0, -CLIP],
        [-500, 0, -CLIP],
    ]


def test_a_release_takes_the_same_time_whatever_noise_it_draws(hub):
    times = set()
    for _ in range(5):
        rounds = [hub.open(epsilon=0.01)]
        before = hub.board.now
        hub.release(rounds)
        times.add(hub.board.now - before)
    assert len(times) == 1


def test_rounds_that_were_released_make_way_before_one_that_is_open(hub):
    rounds = [hub.open()]
    hub.add(rounds, *shares(new_meter([hub]), rounds))
    for _ in range(aggregating.ROUNDS_PER_HOLDER):
        hub.release([hub.open()])
    assert hub.release(rounds) == (430, -5, 0)


@pytest.mark.parametrize("change", [Revoke(holder=RESEARCHER.public), Wipe()])
def test_a_round_ends_with_its_holders_right_and_with_no_other_change(hub, change):
    rounds = [hub.open()]
    hub.change(Revoke(holder=READER.public))
    assert hub.add(rounds, *shares(new_meter([hub]), rounds)) == 1
    [[held]] = hub.service.rounds.values()
    hub.change(change)
    assert (held.secret, hub.service.rounds) == (b"", {})
    hub.change(Grant(RESEARCHER.public, aggregate=True))
    assert outcome(lambda: hub.release(rounds)) == "denied"
