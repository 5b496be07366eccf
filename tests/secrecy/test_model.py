"""The theorems of proofs/Secrecy.v, and Coq's check of the real guard and tallies against their model."""

import itertools
import random
import re
from types import SimpleNamespace

import pytest
from support.devices.service import ModelBoard
from support.proving.planting import plant
from support.proving.soundness import PROOFS, ask
from support.proving.typed_trees import listed

from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.lang.meter import Meter
from baremetalisp.secure.lang.values import Array
from baremetalisp.secure.service.access.authenticate import Role, Signer
from baremetalisp.secure.service.access.guard import Guard, Natives
from baremetalisp.secure.service.access.policy import Account, Grant, Policy
from baremetalisp.secure.service.natives.context import Access, Native
from baremetalisp.secure.service.privacy.tally import Histogram, Sum, Vector
from baremetalisp.secure.service.server import Service

pytestmark = pytest.mark.secrecy

FLAG = [False, True]
# Every built-in native, under its access and whether it is quiet and undoable. A new one belongs here once it
# does no more than proofs/Device.v lets its class do. A secret one also needs a request in test_twins.py.
NATIVES = {
    (Access.PUBLIC, False, False): "call-rust",
    (Access.PUBLIC, True, False): """
        store-count store-decimals store-time-decimals store-retention store-capacity store-dropped
        store-revision store-rollup store-rollup-retention store-states store-privacy-left window-length""",
    (Access.OWNER, False, True): """
        store-set-rollup store-set-rollup-retention store-set-capacity store-set-retention store-drop
        store-salvage""",
    (Access.SECRET, False, False): """
        store-read store-chunk store-pairs store-merged store-rollups store-in-order store-sweep
        store-private-sum store-private-histogram store-private-totals store-private-shares
        store-private-time""",
}


def test_the_theorems_and_their_counterexamples_are_proved_from_no_axiom(proofs):
    theorems = re.findall(r"^ *Theorem (\w+)", (PROOFS / "Secrecy.v").read_text(), re.MULTILINE)
    examples = re.findall(r"^Example (\w+)", (PROOFS / "Leaks.v").read_text(), re.MULTILINE)
    assert len(theorems) == 5 and sum(name.endswith("_leaks") for name in examples) == 6
    question = f"Definition everything := ({', '.join(theorems + examples)}). Print Assumptions everything."
    answer = ask(proofs, "From BLisp Require Import Secrecy Leaks.\n" + question)
    assert answer == "Closed under the global context\n"


def test_every_built_in_native_has_the_class_that_the_table_gives_it():
    offered = Service(ModelBoard(), []).natives.offered
    found = {native.name: (native.access, native.quiet, native.undoable) for native in offered}
    assert found == {name: kind for kind, names in NATIVES.items() for name in names.split()}


def guard_for(role, approved=False, names_device=True, new_serial=True, owned=True, allows_unsigned=False):
    """The real guard, on a stand-in for a device."""
    policy = Policy()
    store = SimpleNamespace(
        settings=SimpleNamespace(allow_unsigned=allows_unsigned),
        last_serial=lambda: 0,
        commit_job_alone=lambda *_: None,
        series=lambda _: SimpleNamespace(ticks_per_second=lambda: 1),
    )
    state = SimpleNamespace(
        platform=ModelBoard(storage=False),
        store=lambda: store,
        owned_store=lambda: store if owned else None,
        policy=lambda: policy,
    )
    job = SimpleNamespace(
        signer=Signer(role, policy, Account(b"", b"")),
        is_approved_question=approved,
        names_this_device=names_device,
        serial=int(new_serial),
        hash=b"",
        reply_time=0,
    )
    seal = SimpleNamespace(state=state, failure=lambda _: b"")
    return Guard(Natives([], 0), seal, b"", None if role == Role.NOBODY else job)


def decision(guard, access, quiet, undoable, of_module, saw_secret, changed, for_good):
    """One digit, as proofs/Tables.v writes it. The flags are those that the native finds when it runs."""
    ran = []

    def run(context, arguments):
        assert (context.sealed, context.access, context.of_module) == (guard.saw_secret(), access, of_module)
        ran.append(8 + 4 * guard.saw_secret() + 2 * guard.changed + guard.changed_for_good)

    guard.natives = Natives([Native("", "", access, run, quiet, undoable)], 0 if of_module else 1)
    guard.reply, guard.changed, guard.changed_for_good = b"" if saw_secret else None, changed, for_good
    try:
        guard.call(0, [], Meter(1))
    except Fault:
        assert (guard.saw_secret(), guard.changed, guard.changed_for_good) == (saw_secret, changed, for_good)
    return f"{ran[0] if ran else 1:x}"


def guard_table():
    rows = []
    for asker in itertools.product(Role, *[FLAG] * 5):
        guard = guard_for(*asker)
        rows.append("0x" + "".join(decision(guard, *call) for call in itertools.product(Access, *[FLAG] * 6)))
    return "map decisions every_asker", listed(rows) + "%N"


def range_table():
    """Every order of the ends of a range and of a grant, for each role and kind of grant."""
    grants = {
        "None": None,
        "(Some (Grant [O] 2 5 None))": Grant(["0"], 2, 5, 0, 0, False),
        "(Some (Grant [O] 2 5 (Some 1)))": Grant(["0"], 2, 5, 1, 1, False),
    }
    rows = []
    for role, grant, name, start, end in itertools.product(Role, grants.values(), "01", range(8), range(8)):
        guard = guard_for(role)
        guard.signer.account.grant = grant
        try:
            since, until = guard.readable_times(name, start, end)
            rows.append(f"Some {(since, until) if since < until else (0, 0)}")
        except Fault:
            rows.append("None")
    ends = listed(map(str, range(8)))
    model = f"""each [Nobody; Owner; Recovery; Holder] (fun r => each {listed(grants)} (fun g =>
        each [O; S O] (fun name => map (narrowed r g name) (list_prod {ends} {ends}))))"""
    return model, listed(rows)


def tally_table():
    chance = random.Random(1)

    def number():
        return chance.choice([chance.randint(-4, 9), chance.randint(-99, 99), 2**70, -(2**70)])

    def term(result):
        if isinstance(result, Array):
            return f"VArray {listed(map(term, result.items))}"
        return f"whole ({result})"

    asked, rows = [], []
    for _ in range(40):
        low, span, clip = chance.randint(-9, 9), chance.randint(0, 20), chance.randint(1, 60)
        numbers = [number() for _ in range(3)]
        arrays = [Array([number() for _ in range(chance.choice([3, 3, 3, 2]))]) for _ in range(3)]
        for name, tally, results in [
            (f"Sum ({low}) ({low + span})", Sum(low, low + span, 4), numbers),
            ("Histogram 5", Histogram(5), numbers),
            (f"Vector 3 {clip}", Vector(3, clip, 4), arrays),
        ]:
            for result in results:  # and the fourth unit fails
                tally.count(result)
            asked.append(f"tallied ({name}) (None :: map Some {listed(map(term, results))})")
            rows.append(f"({tally.sensitivity}, {listed(str(tally.total(at)) for at in range(tally.cells))})")
    return listed(asked), listed(rows)


def coq_agrees(proofs, table):
    model, real = table()
    question = f"""From BLisp Require Import Tables. Open Scope Z_scope.
        Definition model := {model}. Definition real := {real}.
        Goal model = real. vm_compute. first [reflexivity; idtac | idtac "differs"]. Abort."""
    return {"": True, "differs": False}[ask(proofs, question).strip()]


@pytest.mark.parametrize("table", [guard_table, range_table, tally_table])
def test_the_product_decides_as_the_model_does(proofs, table):
    assert coq_agrees(proofs, table)


BUGS = {
    "a log may follow a secret": (guard_table, Guard, "call", "and not called.quiet", "and called.undoable"),
    "a holder may call a module": (guard_table, Guard, "call", "Role.HOLDER and", "Role.RECOVERY and"),
    "a grant has its last second": (
        range_table,
        Guard,
        "readable_times",
        "grant.until *",
        "(grant.until + 1) *",
    ),
    "a vector is not scaled": (tally_table, Vector, "count", "self.clip // size", "1"),
}


@pytest.mark.parametrize("bug", BUGS)
def test_coq_notices_a_planted_bug(proofs, monkeypatch, bug):
    table, *where = BUGS[bug]
    plant(monkeypatch, *where)
    assert not coq_agrees(proofs, table)
