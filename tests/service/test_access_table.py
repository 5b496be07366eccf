"""Every kind of key against every operation. The expected table is the one in docs/audit/security.md."""

import pytest
from support.commands import ROOT
from support.devices import household
from support.devices.household import (
    BUYER,
    METER,
    OWNER,
    READER,
    RECOVERY,
    RESEARCHER,
    STRANGER,
    TOTAL,
    outcome,
)

from baremetalisp.owner import Configure, Grant, Revoke, Transfer, Wipe, sign_update
from baremetalisp.secure.wire import messages, replies

GUEST = household.key_named("guest").public


def run(source):
    def action(home, key):
        if key is not None:
            return home.answer(source, key)
        reply = home.ask(messages.Eval(10**6, 4096, source.encode()), replies.Evaluated)
        if reply.failure is not None:
            raise household.BLispError.from_diagnostic(reply.failure)

    return action


def signed(make):
    """With no key, the message is a good one whose signature has been blanked."""

    def action(home, key):
        message = make(home, key or OWNER)
        return home.value(message if key else message[:-64] + bytes(64), key)

    return action


def change(*changes):
    return [signed(lambda home, key, each=each: home.signed_change(each, key)) for each in changes]


def append(home, key):
    return home.append("power", [(9, 9)]) if key is None else home.value(home.batch([(9, 9)], key), key)


OPERATIONS = {
    "Compute": [run("(+ 1 2)"), run('(reading-count "other")')],
    "Read": [run(TOTAL), run('(fold-windows "power" 60 (lambda (t v all) v) 0)')],
    "Read others": [run(TOTAL.replace("power", "other"))],
    "Private": [
        run(household.private_sum(0.1)),
        run('(private-histogram "power" 0 86400 50 (lambda (_) 0) 2 0.1)'),
        run("(privacy-left 0 86400)"),
    ],
    "Append": [append],
    "Approve": [signed(lambda home, key: home.job(TOTAL, key, clear=True))],
    "Change": [
        run('(set-capacity "power" 5)'),
        run('(drop-series "power")'),
        run("(salvage-store)"),
        signed(lambda home, key: sign_update("(export f () (Pure (-> () Int)) 1)", 1, key)),
        *change(Grant(GUEST, series="power"), Grant(GUEST, append="power"), Wipe()),
        *change(Revoke(holder=READER.public), Revoke(all_jobs=True), Configure(unsigned_reply_time=5)),
    ],
    "Transfer": change(Transfer(GUEST), Transfer(GUEST, wipe=True)),
}

SALE = Transfer(BUYER.public)
HOLDERS = [READER, RESEARCHER, METER]
# Each row's keys, and what the owner has done before they try.
KEYS = {
    "Owner": [(OWNER, None), (OWNER, Revoke(all_jobs=True))],
    "Reader": [(READER, None)],
    "Private holder": [(RESEARCHER, None)],
    "Appender": [(METER, None)],
    "Recovery key": [(RECOVERY, None), (RECOVERY, SALE)],
    "Stranger": [(STRANGER, None), (STRANGER, SALE)],
    "No key": [(None, None), (None, Revoke(holder=METER.public)), (None, SALE)],
    "Any holder, after `revoke`": [(key, Revoke(holder=key.public)) for key in HOLDERS],
    "Any holder, after `wipe` or `transfer`": [(key, each) for key in HOLDERS for each in (Wipe(), SALE)],
    "Old owner, after `transfer`": [(OWNER, SALE)],
    "New owner, after `transfer`": [(BUYER, SALE)],
    "Recovery key, after `transfer --wipe`": [(RECOVERY, Transfer(BUYER.public, wipe=True))],
}
MARKS = {"yes": "yes", "denied": "no", "verification": "–"}  # noqa: RUF001


def documented():
    lines = (
        (ROOT / "docs/audit/security.md")
        .read_text()
        .split("\n| Key | Compute |")[1]
        .split("\n\n")[0]
        .split("\n")
    )
    heading = ["Compute", *(cell.strip() for cell in lines[0].strip(" |").split("|"))]
    rows = [[cell.strip() for cell in line.strip(" |").split("|")] for line in lines[2:]]
    return {row[0]: dict(zip(heading, row[1:], strict=True)) for row in rows}


def test_the_documented_table_has_every_key():
    assert list(documented()) == list(KEYS)


@pytest.mark.parametrize("row", KEYS)
def test_a_key_can_do_what_the_table_says_and_nothing_else(first_home, row):
    for key, earlier in KEYS[row]:
        before = first_home.copy()
        if earlier is not None:
            assert before.change(earlier)
        found = {}
        for name, actions in OPERATIONS.items():
            outcomes = set()
            for action in actions:
                home = before.copy(seed=2)
                outcomes.add(result := outcome(lambda: action(home, key)))  # noqa: B023
                assert result == "yes" or home.board.chip.data == before.board.chip.data
            # With no key, a request is denied and a forged message is not recognised.
            found[name] = (
                "no" if key is None and "yes" not in outcomes else "/".join(map(MARKS.get, outcomes))
            )
        assert found == documented()[row], earlier
