"""Every sequence of changes, damage and salvage leaves nobody with more than the present owner gave.

A model says who may do what. After each step, the normal world replays all that was ever signed on a copy of
the device, and then every party tries its luck. BLISP_SEQUENCE_LENGTH=4 goes a step deeper, in some minutes.
"""

import os
from dataclasses import dataclass, replace
from functools import cache

import pytest
from support.devices.damage import ALL, lose_commits
from support.devices.household import (
    BUYER,
    DAY,
    OWNER,
    READER,
    RECOVERY,
    RESEARCHER,
    ClockedBoard,
    Household,
    outcome,
)

from baremetalisp.owner import Grant, Revoke, Transfer, Wipe, sign_salvage, sign_update
from baremetalisp.secure.service import state
from baremetalisp.secure.service.natives.builtin_api import API_TEXT
from baremetalisp.secure.service.store.series.rules import Form
from baremetalisp.secure.wire import messages, replies

LENGTH = int(os.environ.get("BLISP_SEQUENCE_LENGTH", "3"))
READ = '(next-readings "power" 0)'
SPEND = f'(private-sum "power" 0 {DAY} 50 (lambda (_) 0) 0 1 1.0)'


def api_with(name):
    return API_TEXT + f"(export {name} () (Pure (-> () Int)) 1)"


@dataclass(frozen=True)
class Given:
    """What the present owner has given, or knowingly kept."""

    owner: object = OWNER
    grants: bool = True
    budget: bool = True
    old_jobs: bool = True  # the first owner's approved question, and its update that was held back
    unsigned: bool = True
    closed: bool = True
    api: str = "first"
    recovery: bool = True
    lost: int = 0  # commits


class Play:
    """A device, its model, and all that the normal world has seen."""

    def __init__(self, home, given, signed, question):
        self.home, self.given, self.signed, self.question = home, given, list(signed), question

    def copy(self):
        return Play(self.home.copy(next(Household.serials)), self.given, self.signed, self.question)

    def send(self, signed, key):
        self.signed.append(signed)
        return self.home.value(signed, key)

    def change(self, change, key=None):
        key = key or self.given.owner
        self.send(self.home.signed_change(change, key), key)

    def expect(self, **changes):
        self.given = replace(self.given, **changes)

    def grant(self):
        self.change(Grant(READER.public, series="power"))
        self.change(Grant(RESEARCHER.public, series="power", epsilon=1, unit=DAY))
        self.expect(grants=True)

    def spend(self):
        self.send(self.home.job(SPEND, RESEARCHER), RESEARCHER)
        self.expect(budget=False)

    def revoke(self):
        self.change(Revoke(holder=RESEARCHER.public))
        self.change(Revoke(all_jobs=True))
        self.change(Revoke(holder=READER.public))
        self.expect(grants=False, old_jobs=False)

    def transfer(self, key=None, wipe=False):
        other = BUYER if self.given.owner is OWNER else OWNER
        self.change(Transfer(other.public, wipe=wipe), key)
        self.expect(owner=other, grants=False, old_jobs=False)

    def sell(self):
        self.transfer(wipe=True)
        self.expect(api="image", unsigned=False, closed=False, recovery=False)

    def recover(self):
        if self.given.lost:
            self.expect_salvage()
        self.transfer(RECOVERY)
        self.expect(api="image", unsigned=False)

    def wipe(self):
        self.change(Wipe())
        self.expect(grants=False)

    def update(self):
        owner, version = self.given.owner, self.home.info().api_version + 1
        self.send(sign_update(api_with("second"), version, owner, serial=next(Household.serials)), owner)
        self.expect(api="second")

    def damage(self, depth=1):
        lose_commits(self.home, depth)
        self.expect(lost=self.given.lost + depth)

    def ruin(self):
        self.damage(ALL)

    def salvage(self):
        owner = self.given.owner
        if self.given.lost:
            self.expect_salvage()
        self.send(sign_salvage(owner, self.home.key, serial=next(Household.serials)), owner)

    def expect_salvage(self):
        if self.home.service.state.store().ledger.log.root is None:
            # No commit is left. The reply says that spending is forgotten.
            self.expect(api="image", budget=True)
        elif self.given.grants:
            self.expect(budget=False)
        self.expect(lost=0, grants=False, old_jobs=False, unsigned=False)

    def steps(self):
        given = self.given
        steps = ["damage", "ruin"] if given.lost < ALL else []
        steps += ["salvage"] + ["recover"] * given.recovery
        if not given.lost:
            steps += ["grant", "revoke", "transfer", "sell", "wipe", "update"]
            steps += ["spend"] * (given.grants and given.budget and "power" in self.series())
        return steps

    def series(self):
        return [each.name for each in self.home.info().series]

    def powers(self):
        """Replay everything, and then find out what can be done."""
        home, given = self.home, self.given
        for signed in self.signed:
            home.exchange(messages.Submit(signed))
        works = {"appends": outcome(lambda: home.append("power", [(0, 0)])) == "yes"}
        if not given.lost and "power" not in self.series():
            store = home.service.state.store()
            store.append_hidden("power", Form(0, 0), bytes(16))
            store.commit()
        former = BUYER if given.owner is OWNER else OWNER
        for name, attempt in {
            "owner": lambda: home.answer(READ, given.owner),
            "former owner": lambda: home.answer("1", former),
            "reader": lambda: home.answer(READ, READER),
            "question": lambda: home.value(self.question),
            "unsigned": lambda: home.ask(messages.Eval(9999, 256, READ.encode()), replies.Sealed),
            "budget": lambda: home.answer(SPEND, RESEARCHER),
        }.items():
            works[name] = outcome(attempt) == "yes"
        if not given.lost:
            names = home.ask(messages.DescribeApi(), replies.ApiDescription).names
            works |= {f"API {name}": name in names for name in ("first", "second", "held-back")}
        return {name for name, does in works.items() if does}

    def allowed(self):
        given = self.given
        allowed = {
            "owner": True,
            "reader": given.grants,
            "question": given.old_jobs,
            "unsigned": given.unsigned,
            "budget": given.grants and given.budget,
            "appends": not given.closed,
            "API held-back" if given.old_jobs else f"API {given.api}": True,
        }
        return {name for name, may in allowed.items() if may and not given.lost} - {"API image"}


@pytest.fixture
def start(monkeypatch):
    natives = Household(ClockedBoard()).service.state.natives
    load = cache(lambda text, load_api=state.load_api: load_api(text, natives))
    monkeypatch.setattr(state, "load_api", lambda text, _: load(text))
    home = Household(ClockedBoard()).set_up([(0, 1)], api=api_with("first").encode(), unsigned_reply_time=50)
    held_back = sign_update(api_with("held-back"), 99, OWNER, serial=next(Household.serials))
    play = Play(home, Given(), [held_back], home.job(READ, clear=True))
    play.grant()
    return play


def after(play, step, path):
    play = play.copy()
    getattr(play, step)()
    assert play.copy().powers() == play.allowed(), f"after {', '.join(path)}"
    return play


def explore(play, path):
    """Returns the number of sequences."""
    steps = play.steps() if len(path) < LENGTH else []
    return 1 + sum(explore(after(play, step, [*path, step]), [*path, step]) for step in steps)


def test_every_short_sequence(start):
    assert explore(start, []) > 8**LENGTH


@pytest.mark.parametrize(
    "steps",
    [
        "spend damage damage salvage grant",
        "revoke transfer ruin salvage transfer grant",
        "update sell update damage salvage sell grant",
        "salvage revoke ruin recover recover ruin recover",
    ],
)
def test_a_longer_one(start, steps):
    play, path = start, steps.split()
    for count, step in enumerate(path, 1):
        play = after(play, step, path[:count])
