"""Sharing, as a household would do it at the command line."""

from pathlib import Path

import pytest
from support.commands import blisp, succeed

from baremetalisp.secure.service.natives.builtin_api import API_TEXT

TOTAL = '(fold-readings "temp" (lambda (t v all) (+ v all)) 0)'
OWNER = ["--key", "owner.key", "--device", "dev"]
OPEN = ["open", "result", "--from", "dev/device.pub"]


@pytest.fixture(autouse=True)
def household(make_device, in_scratch_folder):
    for name in ("holder", "spare"):
        succeed("keygen", name)
    make_device("--recovery", "spare.pub")


def ask(source, key="holder.key", *options):
    return blisp("eval", source, "--device", "dev", "--key", key, *options)


def test_an_approved_question_is_opened_by_its_key_or_printed_until_it_is_revoked():
    signed = succeed("sign", TOTAL, "--key", "owner.key", "--to", "holder.pub", "-o", "job")
    assert "closed to unsigned appends" in signed.err and "--reply-time" in signed.err
    succeed("submit", "job", "--device", "dev", "-o", "result")
    [record] = succeed(*OPEN, "--key", "holder.key", "--job", "job", "--json").records
    assert record["text"] == "40" and "fuel" not in record
    succeed("sign", TOTAL, "--key", "owner.key", "--clear", "--reply-time", 50, "-o", "job")
    assert succeed("submit", "job", "--device", "dev").out == "40\n"
    assert "rolled back" in succeed("revoke", "--job", "job", *OWNER).err
    assert "revoked" in blisp("submit", "job", "--device", "dev").err


def test_a_grant_is_signed_elsewhere_shown_and_revoked():
    terms = ["--series", "temp", "--since", "1970-01-01T00:00:01", "--key", "owner.key"]
    succeed("grant", "holder.pub", *terms, "-o", "job", "--for", "dev/device.pub")
    succeed("submit", "job", "--device", "dev")
    assert ask(TOTAL, "holder.key", "--encrypt").out == "25\n"
    [granted] = succeed("info", "--device", "dev", "--json").records[0]["grants"]
    assert (granted["series"], granted["since"]) == (["temp"], 1)
    assert "1970-01-01T00:00:01Z" in succeed("info", "--device", "dev").out
    succeed("revoke", "--holder", "holder.pub", *OWNER)
    assert ask(TOTAL).status != 0


def test_a_private_holder_is_refused_once_the_budget_is_spent():
    succeed("grant", "holder.pub", "--series", "temp", "--epsilon", 1, "--unit", 1, *OWNER)
    study = '(private-sum "temp" 0 2 100 (lambda (_) 1) 1 1 0.6)'
    assert ask(study).out == "2\n"
    assert "overspend" in ask(study).err
    assert ask("(privacy-left 0 2)").out == "0.4\n"


def test_the_recovery_key_transfers_and_a_sale_wipes():
    succeed("transfer", "holder.pub", "--key", "spare.key", "--device", "dev")
    assert (ask(TOTAL).out, ask(TOTAL, "owner.key").status) == ("40\n", 3)
    succeed("transfer", "owner.pub", "--wipe", "--key", "holder.key", "--device", "dev")
    [info] = succeed("info", "--device", "dev", "--json").records
    assert (info["series"], info["recovery"]) == ({}, None)


def test_a_fast_clock_has_a_remedy_at_the_command_line():
    def submit(*options):
        succeed(
            "sign", "(salvage-store)", "--key", "owner.key", "--for", "dev/device.pub", "-o", "job", *options
        )
        succeed("submit", "job", "--device", "dev", "-o", "result")
        return blisp(*OPEN, "--key", "owner.key")

    assert submit("--serial", 32_503_680_000_000).status == 0
    complaint = submit().err
    assert "3000-01-01 00:00:00 UTC" in complaint and "--serial 32503680000001" in complaint
    assert submit("--serial", 32_503_680_000_001).status == 0
    succeed("eval", "(salvage-store)", *OWNER)
    succeed("wipe", *OWNER)


def test_open_names_the_api_and_can_insist_on_one():
    succeed("eval", TOTAL, *OWNER, "-o", "result")
    Path("built-in.lisp").write_text(API_TEXT, newline="\r\n")
    Path("other.lisp").write_text("(export f () (Pure (-> () Int)) 1)")
    assert "the built-in API" in succeed(*OPEN, "--key", "owner.key", "--expect-api", "built-in.lisp").err
    refused = blisp(*OPEN, "--key", "owner.key", "--expect-api", "other.lisp")
    assert (refused.status, refused.out) == (3, "") and "different API" in refused.err
    assert "freeze" in succeed("update", "other.lisp", "--version", 2**63 - 1, *OWNER).err


def test_an_encrypted_update_that_is_ill_typed_is_not_taken_for_a_success():
    Path("bad.lisp").write_text("(export f () (Pure (-> () Int)) weights)")
    refused = blisp("update", "bad.lisp", "--version", 1, "--encrypt", *OWNER)
    assert refused.status == 1 and "weights" in refused.err
