"""Keys, devices, jobs, updates and tokens, as files that pass between commands."""

import os
import stat
from itertools import zip_longest
from pathlib import Path

import pytest
from support.commands import blisp, succeed

from baremetalisp import BLispError, Device, OwnerKey
from baremetalisp.cli.shared.files import write_atomically
from baremetalisp.host import folder

SUM = '(fold-readings "temp" (lambda (time value total) (+ total value)) 0)'
API = "; mine\n(export answer () (Pure (-> () Int)) 42)\n"
NONCE = "00112233445566778899"
KEY = ["--key", "owner.key"]
DEVICE = ["--device", "dev"]
OPEN = ["open", "result", *KEY, "--from", "dev/device.pub"]
VERIFY = ["verify", "token", "--from", "dev/device.pub", "--nonce", NONCE]


def replaced(arguments, option, value):
    at = arguments.index(option) if option in arguments else len(arguments)
    return [*arguments[:at], option, value, *arguments[at + 2 :]]


def run_job(source, *options):
    succeed("sign", source, *KEY, "-o", "job", *options)
    return succeed("submit", "job", *DEVICE, "-o", "result")


def test_keygen_keeps_the_private_key_private():
    assert succeed("keygen", "a.b").out == ""
    assert stat.S_IMODE(os.stat("a.b.key").st_mode) == 0o600
    assert Path("a.b.pub").read_text().count("BEGIN PUBLIC KEY") == 2


@pytest.mark.parametrize("existing", ["owner.key", "owner.pub"])
def test_keygen_writes_nothing_if_either_file_exists(existing):
    Path(existing).write_text("precious")
    assert blisp("keygen", "owner").status == 2
    assert {path.name: path.read_text() for path in Path().iterdir()} == {existing: "precious"}


def test_job_is_signed_submitted_and_opened(make_device, backend):
    make_device("--backend", backend)
    assert run_job(SUM).out == ""
    assert succeed(*OPEN, "--job", "job").out == "40\n"
    assert succeed("eval", SUM, *DEVICE, *KEY).out == "40\n"
    [facts] = succeed("info", *DEVICE, "--json").records
    assert (facts["backend"], facts["api-version"]) == (backend, 0)
    assert facts["series"]["temp"].items() >= {"count": 2, "decimals": 1, "capacity": 1_000_000}.items()


def test_info_says_what_the_backend_protects(make_device):
    make_device()
    rows = [line.split() for line in succeed("info", *DEVICE).out.splitlines()]
    assert ["temp", "2", "1", "1000000", "0"] in rows
    assert rows[1][0] == "protection"


def test_init_with_a_bad_api_points_at_it_and_leaves_nothing():
    succeed("keygen", "owner")
    Path("api.lisp").write_text(API.replace("42", "true"))
    finished = blisp("init", "dev", "--owner", "owner.pub", "--api", "api.lisp")
    assert (finished.status, Path("dev").exists()) == (1, False)
    assert "api.lisp:2:38" in finished.err


def test_sealed_failure_shows_only_when_opened(make_device):
    make_device()
    fine = run_job(SUM)
    assert run_job(f"1 (/ {SUM} 0)") == fine
    finished = blisp(*OPEN, "--job", "job")
    assert (finished.status, finished.out) == (1, "1\n")
    assert "1 │ 1 (/ (fold-readings" in finished.err


def test_unsigned_question_gets_a_sealed_reply_and_always_the_same_message(make_device):
    make_device("--allow-unsigned")
    failing = succeed("eval", f"(/ {SUM} 0)", *DEVICE, "-o", "result")
    size = Path("result").stat().st_size
    Path("q.lisp").write_text(SUM + "\n", newline="\r\n")
    assert succeed("eval", "-f", "q.lisp", *DEVICE, "-o", "result") == failing
    assert (failing.out, Path("result").stat().st_size) == ("", size)
    assert succeed(*OPEN, "--job", "q.lisp").out == "40\n"


def test_unsigned_question_about_secrets_is_denied_by_default(make_device):
    make_device()
    assert blisp("eval", SUM, *DEVICE, "-o", "result").status == 3
    assert not Path("result").exists()


def test_eval_with_a_key_can_also_keep_the_sealed_reply(make_device):
    make_device()
    assert succeed("eval", SUM, *DEVICE, *KEY, "-o", "result").out == succeed(*OPEN).out == "40\n"


def test_eval_with_a_key_needs_no_device():
    succeed("keygen", "owner")
    assert succeed("eval", "(+ 1 2)", *KEY).out == "3\n"


def test_steps_may_be_joined_by_pipes(make_device):
    make_device()
    job = succeed("sign", SUM, *KEY, "-o", "-", "--json").out.encode(errors="surrogateescape")
    result = succeed("submit", "-", *DEVICE, "-o", "-", stdin=job).out.encode(errors="surrogateescape")
    assert succeed("open", "-", *OPEN[2:], stdin=result).out == "40\n"


def test_change_needs_a_job_for_that_device(make_device):
    make_device()
    run_job('(set-capacity "temp" 5)')
    assert blisp(*OPEN).status == 3
    run_job('(set-capacity "temp" 5)', "--for", "dev/device.pub")
    assert succeed("eval", '(capacity "temp")', *DEVICE).out == "5\n"


def test_wrong_key_device_or_job_is_refused_with_exit_status_3(make_device):
    make_device()
    make_device(name="other")
    succeed("keygen", "stranger")
    run_job(SUM)
    succeed("sign", SUM, *KEY, "-o", "later")
    succeed("sign", SUM, "--key", "stranger.key", "-o", "theirs")
    for arguments in (
        replaced(OPEN, "--key", "stranger.key"),
        replaced(OPEN, "--from", "other/device.pub"),
        [*OPEN, "--job", "later"],
        [*OPEN, "--job", "theirs"],
        ["open", "job", *OPEN[2:]],
        ["submit", "theirs", *DEVICE, "-o", "never"],
        ["submit", "owner.pub", *DEVICE, "-o", "never"],
    ):
        assert blisp(*arguments)[:2] == (3, ""), arguments
    assert not Path("never").exists()


def test_unwritable_output_is_found_before_the_job_runs(make_device):
    make_device()
    succeed("sign", '(set-capacity "temp" 1)', *KEY, "--for", "dev/device.pub", "-o", "job")
    assert blisp("submit", "job", *DEVICE, "-o", "missing/result").status == 2
    assert succeed("eval", '(reading-count "temp")', *DEVICE).out == "2\n"


@pytest.mark.parametrize("target", ["job", "owner.key", "dev/flash.img", "dev/device.pub", "dev/device.json"])
def test_output_never_replaces_an_input_a_key_or_a_device(make_device, target):
    make_device()
    succeed("sign", "1", *KEY, "-o", "job")
    before = Path(target).read_bytes()
    assert blisp("submit", "job", *DEVICE, "-o", target).status == 2
    assert Path(target).read_bytes() == before


def test_failed_write_keeps_the_old_file_and_leaves_no_other(monkeypatch):
    def no_space(descriptor):
        raise OSError(28, "No space left on device")

    Path("result").write_text("old")
    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(BLispError, match="cannot write result: No space"):
        write_atomically(Path("result"), b"new")
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"result": "old"}


def test_busy_device_has_exit_status_4(make_device, monkeypatch):
    make_device()
    monkeypatch.setattr(folder, "LOCK_WAIT_SECONDS", 0.05)
    with Device.open("dev"):
        assert blisp("info", *DEVICE).status == 4


def test_update_is_applied_directly_or_as_a_job_and_versions_only_rise(make_device):
    make_device()
    Path("api.lisp").write_text(API)
    succeed("update", "api.lisp", "--version", 1, *KEY, *DEVICE)
    assert succeed("eval", "(answer)", *DEVICE).out == "42\n"
    assert blisp("update", "api.lisp", "--version", 1, *KEY, *DEVICE).status == 3
    assert blisp("update", "api.lisp", "--version", 2, *KEY).status == 2
    Path("api.lisp").write_text(API.replace("42", "43"))
    succeed("update", "api.lisp", "--version", 2, *KEY, "-o", "job", "--for", "dev/device.pub")
    succeed("submit", "job", *DEVICE, "-o", "result")
    succeed(*OPEN, "--job", "job")
    assert succeed("eval", "(answer)", *DEVICE).out == "43\n"


def test_token_is_verified_and_each_mismatch_has_its_own_message(make_device):
    Path("api.lisp").write_text(API)
    Path("windows.lisp").write_text(API, encoding="utf-8-sig", newline="\r\n")
    Path("other.lisp").write_text(API + "; more")
    make_device("--api", "api.lisp")
    make_device(name="other")
    succeed("keygen", "stranger")
    succeed("attest", *DEVICE, "--nonce", NONCE, "-o", "token")
    [claims] = succeed(*VERIFY, "--api", "windows.lisp", "--owner", "owner.pub", "--json").records
    assert (claims["ok"], claims["api-version"], claims["allow-unsigned"]) == (True, 0, False)
    for option, value, complaint in [
        ("--nonce", NONCE[::-1], "different nonce"),
        ("--api", "other.lisp", "different API"),
        ("--image", "other.lisp", "different image"),
        ("--owner", "stranger.pub", "different owner"),
        ("--from", "other/device.pub", "sign"),
    ]:
        finished = blisp(*replaced(VERIFY, option, value))
        assert (finished.status, finished.out, complaint in finished.err) == (3, "", True), option


@pytest.mark.parametrize("nonce", ["xyz", "abc", "00" * 7, "00" * 65])
def test_unusable_nonce_is_wrong_usage(nonce):
    finished = blisp("attest", *DEVICE, "--nonce", nonce, "-o", "token")
    assert finished.status == 2
    assert "--nonce" in finished.err


def test_salvage_makes_a_damaged_store_answer_again(make_device):
    make_device()
    flash = Path("dev/flash.img")
    before = flash.read_bytes()
    rows = "t\n" + "\n".join(str(7919 * n * n % 1_000_003) for n in range(3000))
    succeed("ingest", "-", *DEVICE, "--series", "other", "--column", "t", stdin=rows)
    after = bytearray(flash.read_bytes())
    written = [index for index, (old, new) in enumerate(zip_longest(before, after)) if new not in (old, 0xFF)]
    after[written[len(written) // 2]] ^= 1
    flash.write_bytes(after)
    other_sum = SUM.replace("temp", "other")
    assert blisp("eval", other_sum, *DEVICE, *KEY, "--json").records[0]["error"] == "storage"
    assert "other" in succeed("salvage", *DEVICE, *KEY).out
    assert succeed("eval", SUM, *DEVICE, *KEY).out == "40\n"


def test_api_that_another_client_installed_with_its_own_line_ends_is_verified():
    Path("api.lisp").write_text(API, newline="\r\n")
    with Device.create("dev", OwnerKey.generate().public, Path("api.lisp").read_bytes()) as device:
        Path("token").write_bytes(device.attest(bytes.fromhex(NONCE)))
    assert blisp(*VERIFY, "--api", "api.lisp").status == 0
