"""Each built-in native on the store that makes it slowest for its fuel. `worst_requests` reports them.

The store has as many series as it may, whose names are as long as they may be and differ only at the end.
The holders' grants name as many as they may, and the private one has spent on as many spans as are kept.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from baremetalisp import Device
from baremetalisp.owner import Grant, OwnerKey, open_result
from baremetalisp.owner.rounds import sign_step
from baremetalisp.secure.service.natives.builtin_api import offered_natives
from baremetalisp.secure.service.natives.context import FUEL_PER_CHUNK
from baremetalisp.secure.service.privacy.budget import MAX_SPANS
from baremetalisp.secure.service.privacy.natives import private_natives
from baremetalisp.secure.service.store.series.rules import MAX_NAME_BYTES, MAX_SERIES
from baremetalisp.secure.service.timing import WORST_READ_FUEL
from baremetalisp.secure.wire.cbor import MAX_ARRAY_ITEMS
from benchmarks.harness import Row, side_by_side

NATIVES = offered_natives(private_natives())
OWNER, READER, PRIVATE = OwnerKey.generate(), OwnerKey.generate(), OwnerKey.generate()
LOOP_FUEL = 4_000_000


def name(ending: object) -> str:
    return f"{ending!s:n>{MAX_NAME_BYTES}}"


def quoted(text: str) -> str:
    return f'"{text}" '


LONG, SHORT = name("long"), name("short")
STATES, PIECES, SHUFFLED, ROLLED = name("states"), name("pieces"), name("shuffled"), name("rolled")
# All readings have even times, so this range makes a chunk be decoded, and pays for no reading.
NOTHING = "0 1 2"
NO_UNITS = f"""'("{SHORT}") 0 0 0 0 (lambda (_) (array 0)) 1 1"""
EVERY = f"{-(2**63)} {2**63}"


@dataclass(frozen=True)
class Case:
    """A native's arguments, who calls it, and how many times.

    `timed` is false for a native that never has to fit in a time that its fuel sets: one that changes the
    device, which a request that reads secrets may not, or a private call, which is padded by itself.
    One that `reads` has a wider target, since a timed request allows each read `WORST_READ_FUEL`.
    """

    native: str
    arguments: str
    key: OwnerKey = READER
    calls: int = 20_000
    timed: bool = True
    label: str = ""
    reads: bool = False

    @property
    def target(self) -> str:
        ratio = 50 * WORST_READ_FUEL // FUEL_PER_CHUNK if self.reads else 50
        return f"at most {ratio}" if self.timed else ""


CASES = [
    Case("call-rust", "0 0 0"),
    Case("window-length", "1"),
    *[
        Case(f"store-{fact}", f'"{SHORT}"', calls=100_000)
        for fact in ("count", "decimals", "time-decimals", "retention", "capacity", "dropped")
    ],
    *[
        Case(f"store-{fact}", f'"{SHORT}"', calls=100_000)
        for fact in ("revision", "rollup", "rollup-retention")
    ],
    Case("store-states", f'"{STATES}"'),
    Case("store-in-order", f'"{PIECES}"', calls=2000),
    *[
        Case("store-sweep", f'{tallies} "{series}" 0 {wanted}', calls=calls, label=f"{rows}, {label}")
        for tallies, rows in (("false", "summaries"), ("true", "tallies"))
        for label, series, wanted, calls in [
            ("a row for each reading", LONG, f"0 1000000 {EVERY} 1 0", 2),
            ("the widest bucket", LONG, f"1 100000 -1 {2**63} {2**64} {-(2**64)}", 2),
            ("the index", LONG, f"0 1000000 {EVERY} 0 0", 2),
            ("none of a chunk", LONG, f"1 2 {EVERY} 0 0", 200),
            ("none of a chain", PIECES, f"1 2 {EVERY} 0 0", 200),
        ]
    ],
    Case("store-merged", f"'({quoted(LONG) * 64}) 0 1000000 true", calls=20, label="64 series in step"),
    Case("store-merged", f"'({quoted(LONG)}) 1 2 true", calls=2000, label="none of a chunk"),
    Case("store-merged", f"'({quoted(PIECES)}) 1 2 true", calls=2000, label="none of a chain"),
    Case("store-merged", f"'({quoted(SHUFFLED)}) 0 1000000 true", calls=200, label="no order"),
    Case("store-rollups", f'"{ROLLED}" 0 1000000 true', calls=200),
    *[
        Case(native, f'"{series}" {arguments}', calls=2000, label=label, reads=True)
        for native in ("store-read", "store-chunk")
        for label, series, arguments in [
            ("a whole chunk", LONG, "0 0 1000000"),
            ("none of a chunk", LONG, NOTHING),
            ("none of a tail", SHORT, NOTHING),
            ("past every page", LONG, "0 -2 -1"),
        ]
    ],
    Case("store-pairs", f'"{SHORT}" "{SHORT}" Nil', calls=2000, label="two tails", reads=True),
    Case("store-pairs", f'"{LONG}" "{SHORT}" Nil', calls=1, label="few matches", reads=True),
    Case("store-privacy-left", "0 1000000", PRIVATE, calls=2000),
    Case("store-private-sum", f'"{SHORT}" 0 0 0 (lambda (_) 0) 0 1 0.1', PRIVATE, 1, timed=False),
    Case("store-private-histogram", f'"{SHORT}" 0 0 0 (lambda (_) 0) 1 0.1', PRIVATE, 1, timed=False),
    Case("store-private-totals", f"{NO_UNITS} 0.1", PRIVATE, 1, timed=False),
    Case("store-private-shares", f"""{NO_UNITS} 0.1 '("ROUND") 1""", PRIVATE, 1, timed=False),
    Case("store-private-time", NO_UNITS, PRIVATE, 1, timed=False),
    Case("store-set-capacity", f'"{SHORT}" 1000', OWNER, 100, timed=False),
    Case("store-set-retention", f'"{SHORT}" 0', OWNER, 100, timed=False),
    Case("store-set-rollup", f'"{SHORT}" 0', OWNER, 100, timed=False),
    Case("store-set-rollup-retention", f'"{SHORT}" 0', OWNER, 100, timed=False),
    Case("store-drop", '"sensor"', OWNER, 100, timed=False),
    Case("store-salvage", "", OWNER, 1, timed=False),
]


def api(signed_round: str) -> str:
    """An API with the function `(case-N calls)` for each case."""
    externs = [f"(extern {each.name} {each.signature})" for each in NATIVES if each.name != "call-rust"]
    loops = [
        f"""(export case-{index} (n) (IO (-> (Int) Int))
              (if (= n 0) 0 (let ((_ ({case.native} {case.arguments}))) (case-{index} (- n 1)))))"""
        for index, case in enumerate(CASES)
    ]
    return "\n".join(externs + loops).replace("ROUND", signed_round)


def scattered(count: int) -> list[tuple[int, int]]:
    """Readings whose values neither compress nor fit in a word."""
    return [(2 * index, index * 0x9E37_79B9_7F4A_7C15 % 2**64 - 2**63) for index in range(count)]


def add_special_series(device: Device) -> None:
    states = [first + second for first in "abcdefghijklmnop" for second in "abcdefghijklmnop"]
    with device.appending() as batch:
        batch.add(STATES, [(0, 0)], states=states)
    for start in range(0, 1020, 15):
        device.append(PIECES, scattered(1020)[start : start + 15])
    device.append(SHUFFLED, [(time * 389 % 2048, value) for time, value in scattered(1024)])
    device.append(ROLLED, scattered(1024))
    device.run(f'(set-rollup "{ROLLED}" 1) (set-capacity "{ROLLED}" 1)', key=OWNER)


@contextmanager
def worst_device(series: int, readings: int, spans: int) -> Iterator[Device]:
    names = [name(index) for index in range(series - 7)] + [LONG, SHORT]
    with Device.start(backend="native", owner=OWNER.public, sensors=["sensor"]) as device:
        with device.appending() as batch:
            for each in names:
                batch.add(each, scattered({LONG: readings, SHORT: 15}.get(each, 1)))
        add_special_series(device)
        granted = [*names, STATES, PIECES, SHUFFLED, ROLLED][-MAX_ARRAY_ITEMS:]
        device.change(Grant(READER.public, series=granted), OWNER)
        own = {"aggregators": [device.public_key], "aggregate": True}
        device.change(Grant(PRIVATE.public, series=granted, epsilon=100, unit=1, **own), OWNER)
        spend = '(private-sum "{}" {} {} 0 (lambda (_) 0) 0 1 0.1)'
        for span in range(spans):
            device.eval(spend.format(SHORT, 2 * span, 2 * span + 1), key=PRIVATE)
        opening = sign_step("open", PRIVATE, device.public_key, {"epsilon": 100_000, "clip": 1, "length": 1})
        [opened] = open_result(device.submit(opening), PRIVATE, device.public_key).answers
        device.update(api(opened.text.strip('"')), 1, OWNER)
        yield device


def call(device: Device, case: Case, calls: int) -> int:
    """Returns the fuel that the calls took."""
    return device.eval(f"(case-{CASES.index(case)} {calls})", key=case.key).fuel


def rows(loop: str) -> list[Row]:
    """Time each case beside `loop`. The time of a request that makes no call is taken off."""
    found = []
    with worst_device(MAX_SERIES, 1_000_000, MAX_SPANS) as device:
        for case in CASES:
            works = [partial(call, device, case, calls) for calls in (case.calls, 0)]
            loops = [partial(device.run, loop, fuel=fuel) for fuel in (LOOP_FUEL, 1)]
            whole, empty, plain, plain_empty = side_by_side([*works, *loops], 3)
            each = 1e9 * (whole - empty) / (works[0]() - works[1]())
            title = f"{case.native}, {case.label}".removesuffix(", ")
            peer = 1e9 * (plain - plain_empty) / LOOP_FUEL
            found.append(Row(title, each, "a plain loop", peer, "ns", case.target))
    return found
