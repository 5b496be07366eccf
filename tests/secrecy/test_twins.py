"""Twin devices, which differ only in values that the asker may not see, are asked the same things."""

import hashlib
import random
import re
from contextlib import ExitStack

import pytest
from support.devices.household import METER, NO_NOISE, OWNER, READER, RESEARCHER, ClockedBoard, Household
from support.proving.planting import plant
from support.sql.world import Recorded

from baremetalisp import BLispError, Device
from baremetalisp.host.backends import native
from baremetalisp.host.backends.process import ProcessConnection
from baremetalisp.host.values import parse_value
from baremetalisp.owner import DevicePublicKey, Grant, open_result
from baremetalisp.secure.service.access.guard import Guard
from baremetalisp.secure.service.natives.builtin_api import API_TEXT
from baremetalisp.secure.service.natives.context import Context
from baremetalisp.secure.service.privacy.tally import Sum
from baremetalisp.secure.service.store.series.sweeps import Summaries
from baremetalisp.sql.engine import run

pytestmark = pytest.mark.secrecy

# "power" rolls its first 500 readings up. The grant begins inside a window, and ends inside a chunk.
COUNT, STEP, CAPACITY, WINDOW = 3600, 10, 3100, 600
SINCE, UNTIL = 1500, 26_405
UNIT = 3600
EDGES = [-(2**70), 0, SINCE - 1, SINCE, 5000, 10_240, 20_480, UNTIL - 5, UNTIL, UNTIL + 6, 30_720, 2**70]
EVERYTHING = f"[{-(2**63)} {2**63}]"
API = API_TEXT + "(export log-number (n) (IO (-> (Int) Int)) (call-rust n 0 0))"
MIX = "(defun mix (n all) (Pure (-> (Int Int) Int)) (% (+ n (* 31 all)) 1000000007))"
MIX += "(defun mix-all (ns all) (Pure (-> ((Array Int) Int) Int)) (array-fold mix all ns))"
READS = [
    "(fold-readings {name} (lambda (t v all) (mix (+ t v) all)) 0)",
    "(fold-between {name} {since} {until} (lambda (t v all) (mix v all)) 0)",
    '(fold-pairs {name} "volt" (lambda (t a b all) (mix (- a b) all)) 0)',
    '(fold-merged \'("volt" {name}) {since} {until} (lambda (i t v all) (mix (+ i v) all)) 0)',
    "(fold-rollups {name} {since} {until} (lambda (t n s low high all) (mix (+ s (- high low)) all)) 0)",
    "(fold (lambda ([_ n] all) (mix n all)) 0 (fold-windows {name} 5000 (lambda (t v all) (+ v all)) 0))",
    "(let (([_ parts] (next-readings {name} {position})))"
    " (fold (lambda ([_ vs] n) (array-fold mix n vs)) 0 parts))",
    "(fold-summaries {name} [{since} {until}] {values} [{width} 7] mix-all 0)",
    "(fold-tallies {name} [{since} {until}] {values} [{width} 7] mix-all 0)",
    "(if (in-order? {name}) 1 0)",
]
# Each would show a number to the normal world, if it could.
USES = [
    "n",
    "(log-number n)",
    "(/ 1 (% n 2))",
    "(range 0 (% (abs n) 300))",
    '(if (> (% n 2) 0) (set-capacity "volt" 5) [])',
]
STATEMENTS = [
    "SELECT count(*), sum(value), min(value), max(value) FROM power WHERE {when}",
    "SELECT time_bucket(INTERVAL 2 HOUR, time), avg(value) FROM power WHERE {when} GROUP BY 1 ORDER BY 1",
    "SELECT median(value), count(DISTINCT value) FROM power WHERE {when}",
    "SELECT time, value FROM power WHERE {when} AND value > 3 ORDER BY value DESC, time LIMIT 3",
    "SELECT sum(power.value * volt.value) FROM power JOIN volt USING (time) WHERE {when}",
    "SELECT max(step) FROM (SELECT value - lag(value) OVER (ORDER BY time) AS step FROM power WHERE {when})",
    "SELECT * FROM rollups WHERE series = 'power' ORDER BY ALL",
    "SELECT sum(value) FROM other WHERE {when}",
]


def requests(count, uses):
    """Each way of reading in turn: first over everything, and then with ranges near the edges."""
    chance = random.Random(count)
    for index in range(count):
        is_first = index < len(READS)
        since, until = (EDGES[0], EDGES[-1]) if is_first else sorted(chance.sample(EDGES, 2))
        read = READS[index % len(READS)].format(
            name='"power"' if is_first else chance.choice(['"power"'] * 4 + ['"volt"', '"other"']),
            since=since,
            until=until,
            position=chance.randrange(CAPACITY),
            values=EVERYTHING if is_first else chance.choice([EVERYTHING, "[0 50]"]),
            width=0 if is_first else chance.choice([0, 700, 10**6]),
        )
        yield f"{MIX} (let ((n {read})) {chance.choice(uses)})"


def stock(home, secret):
    """Signed batches take the same room whatever they hold. `secret` seeds the values outside the grant."""
    seen, hidden = random.Random(0), random.Random(secret)

    def value(time, name):
        if name != "other" and SINCE <= time < UNTIL:
            return seen.randrange(100)
        return hidden.choice([0, hidden.randrange(100), hidden.getrandbits(40), -(2**63)])

    home.change(Grant(METER.public, append=["power", "volt", "other"]))
    home.change(Grant(READER.public, series=["power", "volt"], since=SINCE, until=UNTIL))
    home.change(Grant(RESEARCHER.public, series="power", epsilon=10**9, unit=UNIT))
    for name, step in [("power", STEP), ("volt", 20 * STEP), ("other", 100 * STEP)]:
        readings = [(time, value(time, name)) for time in range(0, COUNT * STEP, step)]
        home.value(home.batch(readings, series=name), METER)
    home.answer(f'(set-rollup "power" {WINDOW}) (set-capacity "power" {CAPACITY})')
    return home


class Interpreted(Household):
    def traffic(self):
        seen, self.board.seen = self.board.seen, []
        return [event[1:] for event in seen if event[1] != "entropy"]

    def console(self):
        return list(self.board.console)


class Compiled(Household):
    """The native service under strace, which notes where each read and write of its flash goes."""

    def __init__(self, stack, folder):
        log, self.console_path = folder / "calls", folder / "console"

        def traced(program, setup):
            calls = "trace=pread64,pwrite64,fsync,fdatasync"
            command = ["/usr/bin/strace", "-e", calls, "-e", "raw=all", "-o", str(log), str(program)]
            return ProcessConnection(command, setup, hashlib.sha256(b"").digest(), environment={})

        console = stack.enter_context(self.console_path.open("w"))
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(native, "run", traced)
            self.device = stack.enter_context(
                Device.start(API, backend="native", owner=OWNER.public, console=console)
            )
        self.log = stack.enter_context(log.open())
        self.exchange = self.device._link.exchange
        self.key = DevicePublicKey(self.info().device_key)

    def traffic(self):
        found = re.findall(r"^(\w+)\(\w+(?:, \w+, (\w+), (\w+))?\)", self.log.read(), re.MULTILINE)
        return [("read" if call == "pread64" else call, offset, length) for call, length, offset in found]

    def console(self):
        return self.console_path.read_text()


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    with ExitStack() as stack:
        yield [stock(Compiled(stack, tmp_path_factory.mktemp("twin")), secret) for secret in (1, 2)]


@pytest.fixture(scope="module")
def interpreted():
    homes = [Interpreted(ClockedBoard()).provision(OWNER, api=API.encode()) for _ in range(2)]
    return [stock(home, secret) for secret, home in enumerate(homes, 1)]


def observe(home, source, key, fuel=10**8):
    """What the asker opens, and what is seen outside the seal."""
    home.traffic()
    result = home.result(home.job(source, key, fuel=fuel))
    opened = open_result(result, key, home.key)
    error = opened.error and (opened.error.kind, opened.error.message, opened.error.column)
    assert error is None or error[0] not in ("syntax", "name", "type", "effect"), error
    inside = [(answer.text, answer.fuel) for answer in opened.answers], error
    return inside, len(result), home.console(), home.traffic()


def shown_outside(home, source):
    """Reads are left out: a program may choose what to read next from a value, as security.md says."""
    _, size, console, traffic = observe(home, source, OWNER)
    return size, console, [event for event in traffic if event[0] != "read"]


def test_a_reader_gets_the_same_replies_fuel_and_flash_traffic(compiled):
    answered = reads = 0
    for source in requests(300, USES[:1] * 5 + USES):
        for fuel in (10**8, 9000):
            ours, theirs = (observe(home, source, READER, fuel) for home in compiled)
            assert ours == theirs, source
            answered += ours[0][1] is None
            reads += len(ours[3])
    assert answered > 150 and reads > 300


def test_a_reader_gets_the_same_in_sql(compiled):
    def answer(home, statement):
        target = Recorded({"home": home.device}, READER)
        home.traffic()
        try:
            rows = run(statement, target).rows
        except BLispError as refusal:
            rows = refusal.message
        traffic = home.traffic()
        return rows, traffic, [observe(home, source, READER) for _, source, _ in target.jobs]

    chance, answered = random.Random(1), 0
    for form in STATEMENTS * 3:
        since, until = sorted(chance.sample(EDGES[1:-1], 2))
        statement = form.format(when=f"time >= to_timestamp({since}) AND time < to_timestamp({until})")
        ours, theirs = (answer(home, statement) for home in compiled)
        assert ours == theirs, statement
        answered += isinstance(ours[0], list) and ours[2] != []
    assert answered >= 15


def test_the_normal_world_sees_the_same_of_the_owners_jobs(compiled):
    differing = 0
    for source in requests(100, USES):
        assert shown_outside(compiled[0], source) == shown_outside(compiled[1], source), source
        differing += observe(compiled[0], source, OWNER)[0] != observe(compiled[1], source, OWNER)[0]
    assert differing > 25


def moved_by_one_unit(twins):
    """The twins differ in one of these three units, by far more than the bound of 100."""
    function = "(lambda (day) (% (fold (lambda ([_ v] all) (+ (abs v) all)) 0 day) 1000003))"
    source = f'(private-sum "power" {5 * UNIT} {8 * UNIT} 20000 {function} 0 100 {NO_NOISE})'
    ours, theirs = (parse_value(home.answer(source, RESEARCHER)) for home in twins)
    return abs(ours - theirs)


def test_one_unit_moves_a_private_sum_by_no_more_than_its_bound(compiled):
    assert moved_by_one_unit(compiled) <= 100


def reader_tells_apart(read):
    source = list(requests(len(READS), ["n"]))[read]
    return lambda twins: observe(twins[0], source, READER) != observe(twins[1], source, READER)


def normal_world_tells_apart(twins):
    source = next(requests(1, ["(log-number n)"]))
    return shown_outside(twins[0], source) != shown_outside(twins[1], source)


BUGS = {
    "a secret is forgotten": (
        normal_world_tells_apart,
        Guard,
        "admit_first_secret_call",
        "self.reply = reply",
        "pass",
    ),
    "a grant has no end": (
        reader_tells_apart(1),
        Guard,
        "readable_times",
        "min(end, grant.until * per_second)",
        "end",
    ),
    "a summary need not be inside": (reader_tells_apart(7), Summaries, "takes_whole", "and is_inside ", ""),
    "a window may begin early": (
        reader_tells_apart(4),
        Context,
        "begin_merge",
        "max(since, in_units(start, scale))",
        "max(since - 599, in_units(start, scale))",
    ),
    "a sum is not clipped": (
        lambda twins: moved_by_one_unit(twins) > 100,
        Sum,
        "count",
        "min(max(result, self.low), self.high)",
        "result",
    ),
}


@pytest.mark.parametrize("bug", BUGS)
def test_twins_show_a_planted_bug(interpreted, monkeypatch, bug):
    leaks, *where = BUGS[bug]
    assert not leaks(interpreted)
    plant(monkeypatch, *where)
    try:
        assert leaks(interpreted)
    finally:
        for home in interpreted:
            home.board.console.clear()
