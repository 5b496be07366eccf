"""The template device, and the inputs from which each target starts."""

import struct

import cbor2
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from support.language.conformance import SUITES

from baremetalisp.host.wire import encode_request
from baremetalisp.libraries import prepare
from baremetalisp.owner import Configure, Grant, OwnerKey, Revoke, Transfer, Wipe
from baremetalisp.secure.wire import messages
from fuzz.compiled.harness import KEYS, SEPARATOR, Step

OWNER, READER, PRIVATE, APPENDER, RECOVERY = range(KEYS)
JOB, UPDATE, CHANGE, BATCH = range(4)
PUBLIC = [
    OwnerKey(Ed25519PrivateKey.from_private_bytes(seed), X25519PrivateKey.from_private_bytes(seed)).public
    for seed in (bytes([number + 1]) * 32 for number in range(KEYS))
]
SUM = '(fold-readings "temp" (lambda (t v a) (+ v a)) 0)'
QUESTIONS = [
    SUM,
    '(fold-windows "temp" 600 (lambda (t v a) (max v a)) 0) (fold-between "wind" 0 9 (lambda (t v a) t) 0)',
    '(fold-pairs "temp" "temp" (lambda (t x y a) (+ a (float (* x y)))) 0.0)',
    '(set-capacity "temp" 3) (set-retention "temp" 60) (drop-series "wind")',
    "(salvage-store)",
    prepare('(import stats) (over "temp" 0 900 (both mean deviation))').text,
]
PRIVATE_QUESTIONS = [
    '(private-sum "temp" 0 1800 500 (lambda (unit) (/ 9 (length unit))) 0 9 0.5) (privacy-left 0 1800)',
    '(private-histogram "temp" 600 1800 900 (lambda (unit) (length (range 0 40))) 3 0.25)',
]
LITERALS = [
    "[(exp 1.5) (pow 2.5 0.5) (sin 1.0e+22) (round 2.5) (atan2 1.0 -1.0) (float->string 0.1)]",
    "(array-fold + 0 (array-slice 1 9 (make-array 20 (lambda (i) (* i i i)))))",
    "(macro m ((_ [$a $b] ...) (cond ((&& (< 1 2) true) '([$b $a] ...)) (else Nil)))) (m [1 2] [3 4])",
]


def step(kind, content=b"", first=0, second=0):
    return bytes([kind, first, second]) + (content.encode() if isinstance(content, str) else content)


def message(request):
    return step(Step.MESSAGE, encode_request(request))


def job(source, key=OWNER, serial=100):
    return step(Step.JOB, source, key, serial)


def payload(kind, fields, key=OWNER, serial=100):
    return step(Step.PAYLOAD, cbor2.dumps(fields | ({} if kind == UPDATE else {"serial": serial})), key, kind)


def change(what, key=OWNER, serial=100):
    return payload(CHANGE, what.fields(PUBLIC[key]), key, serial)


def packed(count, start=0):
    return b"".join(struct.pack("<qq", 60 * n, n * n % 97) for n in range(start, start + count))


def append(count, start=0):
    steps = [
        messages.BeginAppend("temp", 1),
        messages.AppendReadings(packed(count, start)),
        messages.FinishAppend(),
    ]
    return [message(each) for each in steps]


def batch(count, serial=100):
    fields = {"series": "meter", "decimals": 2, "time-decimals": 3}
    return [step(Step.PLAINTEXT, packed(count)), payload(BATCH, fields, APPENDER, serial)]


def setup():
    owner, spare = PUBLIC[OWNER], PUBLIC[RECOVERY]
    grants = [
        Grant(PUBLIC[READER], series="temp", since=120, until=6000),
        Grant(PUBLIC[PRIVATE], series="temp", epsilon=1, unit=600),
        Grant(PUBLIC[APPENDER], append="meter"),
    ]
    provision = messages.Provision(owner.signing, owner.sealing, False, ["wind"], None)
    provision.recovery = spare.signing + spare.sealing
    steps = [message(provision), step(Step.SENSOR, "wind 1 2.5"), *append(200), *append(3, 200)]
    return SEPARATOR.join(steps + [change(grant, serial=1 + index) for index, grant in enumerate(grants)])


def requests():
    sources = [case["source"] for suite in SUITES.values() if not suite["api"] for case in suite["cases"]]
    others = [messages.GetInfo(), messages.GetSharing(), messages.GetStorage(True), messages.Attest(bytes(8))]
    others += [messages.InferTypes(SUM.encode()), messages.DescribeApi(), messages.StartThrowAway(None)]
    bookmarked = [*append(2)[:2], message(messages.CommitAppend([messages.Bookmark("file", b"1")]))]
    plain = [[step(Step.SOURCE, source)] for source in sources + LITERALS if len(source) < 1000]
    return [*plain, *([message(each)] for each in others), append(4), bookmarked]


def jobs():
    terms = {"fuel": 9000, "reply-size": 256}
    extras = [{}, {"clear": True}, {"to": PUBLIC[READER].sealing, "reply-time": 5}]
    api = "(export f (x) (Pure (-> (Int) Int)) (* x x))"
    return [
        *([job(source, key)] for source in QUESTIONS for key in (OWNER, READER)),
        *([job(source, PRIVATE), job(source, PRIVATE)] for source in PRIVATE_QUESTIONS),
        *([payload(JOB, terms | extra | {"source": SUM})] for extra in extras),
        [step(Step.PLAINTEXT, SUM), payload(JOB, terms)],
        [payload(UPDATE, {"api": api, "version": 1}), job("(f 3)")],
        [step(Step.PLAINTEXT, api), payload(UPDATE, {"version": 1}), step(Step.RESTART), job("(f 3)")],
    ]


def grants():
    changes = [
        Grant(PUBLIC[READER], series=["temp", "wind"], append="more", since=-5),
        Grant(PUBLIC[PRIVATE], series="temp", epsilon=0.6, unit=300, until=1500),
        Revoke(holder=PUBLIC[READER]),
        Revoke(all_jobs=True),
        Transfer(PUBLIC[READER], wipe=True),
        Wipe(),
        Configure(reopen="meter", allow_unsigned=False),
    ]
    after = [job(SUM, READER), job(PRIVATE_QUESTIONS[0], PRIVATE), message(messages.GetSharing())]
    return [
        *([change(each), *after] for each in changes),
        [step(Step.POWER_CUT, first=9), change(Transfer(PUBLIC[READER]), RECOVERY), *after],
        [payload(CHANGE, {"action": "revoke-job", "job": bytes(32), "job-serial": 7})],
    ]


def batches():
    total = job(SUM.replace("temp", "meter"))
    return [
        [*batch(3), *batch(3), total],
        [*batch(40), *batch(1, 101), step(Step.RESTART), total],
        [step(Step.POWER_CUT, first=2), *batch(2), *batch(2), total],
        [step(Step.SENSOR, "wind 2 -7.25\nwind 3 0"), message(messages.GetInfo())],
    ]


def flash():
    after = [step(Step.RESTART), job(SUM), *append(1), job("(salvage-store)", serial=101), job(SUM)]
    places = [(0, 0), *((1, at) for at in range(0, 20, 3)), *((3, at) for at in range(0, 128, 5))]
    return [[step(Step.DAMAGE, b"\1" + bytes(31), sector, at), *after] for sector, at in places]


TARGETS = {"requests": requests, "jobs": jobs, "grants": grants, "batches": batches}
TARGETS |= {"flash": flash, "forged-flash": flash}
