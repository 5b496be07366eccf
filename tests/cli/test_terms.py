"""The commands say what they have given away, and what stays."""

from pathlib import Path

import pytest
from support.commands import blisp, succeed

from baremetalisp.secure.service.natives.builtin_api import API_TEXT

OWNER = ["--key", "owner.key", "--device", "dev"]
PRIVATE = "--series temp --since 2024-01-01 --until 2025-01-01 --epsilon 1 --unit 86400"
TOTAL = '(fold-readings "temp" (lambda (t v all) (+ v all)) 0)'


@pytest.fixture(autouse=True)
def household(make_device, in_scratch_folder):
    for name in ("holder", "spare"):
        succeed("keygen", name)
    make_device("--recovery", "spare.pub")


def grant(terms):
    return succeed("grant", "holder.pub", *terms.split(), *OWNER)


def test_a_grant_is_put_in_words_and_warns_only_when_it_is_wider():
    first = grant(PRIVATE)
    assert first.err.startswith(
        'Granted. The holder may get only private answers on "temp", from 2024-01-01T00:00:00Z and before'
        " 2025-01-01T00:00:00Z, with a budget of epsilon 1 for each 86400 seconds.\n"
    )
    assert "wider" not in first.err + grant(PRIVATE).err
    for old, new, words in [
        (" --epsilon 1 --unit 86400", "", "can now read the raw readings"),
        ("temp", "temp --series gas", 'adds "gas"'),
        ("--since 2024-01-01", "", "its times were only"),
        ("2025", "2026", "its times were only"),
        ("epsilon 1", "epsilon 2", "epsilon was 1"),
        ("86400", "3600", "a longer unit"),
    ]:
        assert words in grant(PRIVATE.replace(old, new)).err
        assert "wider" not in grant(PRIVATE).err
    assert "protects nothing" not in first.err
    assert "protects nothing" in grant(PRIVATE.replace("epsilon 1", "epsilon 50")).err


def test_a_grant_that_is_signed_elsewhere_is_put_in_words_too():
    terms = ["--series", "temp", "--key", "owner.key", "-o", "job", "--for", "dev/device.pub"]
    said = succeed("grant", "holder.pub", *terms).err
    assert 'every raw reading of "temp"' in said and "even a private or narrower one" in said


def test_a_transfer_says_what_stays():
    Path("api.lisp").write_text(API_TEXT + "(export theirs () (Pure (-> () Int)) 1)")
    succeed("update", "api.lisp", "--version", 1, *OWNER)
    said = succeed("transfer", "holder.pub", *OWNER).err
    assert "of 1 series; the recovery key" in said and "It runs the API " in said
    said = succeed("transfer", "owner.pub", "--key", "spare.key", "--device", "dev").err
    assert "It runs the built-in API" in said


def test_an_approved_question_warns_of_repeats_unless_it_runs_once():
    sign = ["sign", TOTAL, "--key", "owner.key", "-o", "job"]
    for approval in (["--clear"], ["--to", "holder.pub"]):
        assert "give that reading away" in succeed(*sign, *approval).err
    assert "--for" in blisp(*sign, "--clear", "--once").err
    said = succeed(*sign, "--clear", "--once", "--for", "dev/device.pub").err
    assert "complete" in said and "anyone may repeat" not in said
    assert succeed("submit", "job", "--device", "dev").out == "40\n"
    succeed("eval", '(set-capacity "temp" 1)', *OWNER)
    assert succeed("submit", "job", "--device", "dev").out == "40\n"


def test_an_update_steps_past_a_revocation_from_a_fast_clock():
    Path("api.lisp").write_text(API_TEXT)
    succeed("revoke", "--all-jobs", "--serial", 2**50, *OWNER)
    update = ["update", "api.lisp", "--version", 1, "--key", "owner.key", "-o", "job"]
    submit = ["submit", "job", "--device", "dev", "-o", "result"]
    succeed(*update)
    assert f"--serial {2**50 + 1}" in blisp(*submit).err
    succeed(*update, "--serial", 2**50 + 1)
    succeed(*submit)
    succeed("update", "api.lisp", "--version", 2, *OWNER)
