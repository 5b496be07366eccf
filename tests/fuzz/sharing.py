"""Changes, batches and jobs from every kind of key, with payloads that the target signs and encrypts."""

import cbor2
from support.devices import household
from support.devices.household import (
    DAY,
    METER,
    OWNER,
    READER,
    RECOVERY,
    RESEARCHER,
    TOTAL,
    ClockedBoard,
    Household,
)
from support.devices.service import packed
from support.devices.stock_cose import sign1

from baremetalisp.host.wire import decode_reply, encode_request
from baremetalisp.owner.decoding import decode_cbor, decode_json
from baremetalisp.owner.envelope import encrypt_for
from baremetalisp.secure.lang.diagnostics import ErrorKind
from baremetalisp.secure.service.access.policy import decode_policy, encode_policy
from baremetalisp.secure.wire import messages, replies
from baremetalisp.secure.wire.formats import BATCH_AAD, CHANGE_AAD, JOB_AAD, UPDATE_AAD
from fuzz.choices import Choices

KEYS = [OWNER, READER, RESEARCHER, METER, RECOVERY]
AADS = [JOB_AAD, CHANGE_AAD, BATCH_AAD, UPDATE_AAD]
ENCRYPTED = {JOB_AAD: "encrypted-source", BATCH_AAD: "encrypted-readings", UPDATE_AAD: "encrypted-api"}
TEMPLATE = Household(ClockedBoard()).set_up()
MAX_FUEL = 20_000


def step(key, aad, fields, secret=b""):
    payload = cbor2.dumps(fields)
    return bytes([KEYS.index(key), AADS.index(aad), len(payload)]) + payload + bytes([len(secret)]) + secret


def seeds():
    guest = household.STRANGER.public.signing + household.STRANGER.public.sealing
    job = {"fuel": MAX_FUEL, "reply-size": 256}
    changes = [
        {"action": "grant", "holder": guest, "series": ["power"], "since": -1, "epsilon": 5, "unit": DAY},
        {"action": "grant", "holder": guest, "append": ["power", "new"]},
        {"action": "revoke-holder", "holder": READER.public.signing + READER.public.sealing},
        {"action": "revoke-job", "job": bytes(32), "job-serial": 1},
        {"action": "revoke-all-jobs"},
        {"action": "configure", "allow-unsigned": True, "unsigned-reply-time": 5, "reopen": ["other"]},
        {"action": "wipe"},
    ]
    return [step(OWNER, CHANGE_AAD, each) for each in changes] + [
        step(RECOVERY, CHANGE_AAD, {"action": "transfer", "owner": guest, "wipe": True}),
        step(METER, BATCH_AAD, {"series": "power", "decimals": 0, "time-decimals": 0}, packed([(1, 2)])),
        step(RESEARCHER, JOB_AAD, job, household.private_sum(0.5).encode()) * 2,
        step(READER, JOB_AAD, job | {"source": TOTAL, "reply-time": 500}),
        step(OWNER, JOB_AAD, job | {"source": TOTAL, "to": guest[32:]}),
        step(OWNER, JOB_AAD, job | {"source": TOTAL, "clear": True}),
    ]


def run(data):
    for decode in (decode_cbor, decode_json):
        try:
            decode(data)
        except ValueError:
            continue
    choices, home, serial = Choices(data), TEMPLATE.copy(), 10**6
    while choices.rest:
        key, aad = KEYS[choices.number() % len(KEYS)], AADS[choices.number() % len(AADS)]
        payload, secret = choices.take(choices.number()), choices.take(choices.number())
        added = {"device": home.key.raw} | ({} if aad == UPDATE_AAD else {"serial": (serial := serial + 1)})
        if secret and aad in ENCRYPTED:
            added[ENCRYPTED[aad]] = encrypt_for(home.key, key, aad, secret)
        check(home, key, sign1(key.signing, aad, with_fields(payload, added)))
    shared = home.sharing()
    home.restart()
    assert home.info().damage == "" and home.sharing() == shared


def with_fields(payload, added):
    """Add fields to what begins as a short map, and leave anything else as it is."""
    if not payload or not 0xA0 <= payload[0] <= 0xB0:
        return payload
    return bytes([payload[0] + len(added)]) + payload[1:] + cbor2.dumps(added)[1:]


def rights(home):
    policy = home.service.state.policy()
    grants = [(each.signing_key, each.grant, each.appends) for each in policy.holders()]
    return grants, policy.revocations, policy.closed_series, home.info().owner_hash, home.info().api_hash


def check(home, key, signed):
    before = rights(home)
    reply = decode_reply(home.service.answer(encode_request(messages.Submit(signed))))
    if isinstance(reply, replies.Failed):
        assert reply.diagnostic.kind not in (ErrorKind.DEVICE, ErrorKind.MEMORY)
    is_holder = key.public.fingerprint != before[3] and key is not RECOVERY
    assert rights(home) == before or not (is_holder or isinstance(reply, replies.Failed))
    stored = home.service.state.store().policy()
    assert encode_policy(decode_policy(stored)) == stored
    for account in decode_policy(stored).accounts:
        assert account.signing_key != RESEARCHER.public.signing or is_within_budget(account)


def is_within_budget(account):
    """The owner may have granted again, with another budget."""
    return (
        account.grant is None
        or account.grant.epsilon != 10**6
        or all(s.amount <= 10**6 for s in account.spent)
    )
