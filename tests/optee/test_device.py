"""One device on OP-TEE, from `init` on. A boot is dear, so the tests share it, and each leaves it usable."""

import csv
import shutil
import struct
import subprocess
import sys
import time
from contextlib import closing
from datetime import UTC, datetime
from decimal import Decimal
from itertools import count
from threading import Thread

import pytest
from support.commands import EXAMPLES, ROOT, SEATTLE, blisp, succeed
from support.emulated.guest import PATIENCE_SECONDS
from support.emulated.optee_guest import OpteeGuest
from support.errors import refused

from baremetalisp import BLispError, DevicePublicKey, OwnerKey
from baremetalisp.owner import Configure, Grant, open_result, sign_job, sign_update, verify_token
from baremetalisp.secure.service.natives.builtin_api import API_TEXT
from baremetalisp.sql.engine import run
from baremetalisp.sql.options import Options
from baremetalisp.sql.private.nearby import NearbyFleet
from baremetalisp.toolchain.optee import build_application
from emulation.optee import dev_kit

pytestmark = pytest.mark.optee

OWNER = OwnerKey.generate()
NONCE = bytes(range(16))
SECRET = 0x1234_5678_9ABC_DEF
SPIN = "(defun spin (n) (Pure (-> (Int) Int)) (if (= n 0) 0 (spin (- n 1))))"
FIGURE_1 = """(fold-readings "temp"
  (lambda (_ tenths [count total highest]) [(+ count 1) (+ total tenths) (max tenths highest)])
  [0 0 -9999])"""


def seattle():
    with SEATTLE.open() as file:
        rows = list(csv.DictReader(file))
    times = (datetime.strptime(row["date"], "%Y/%m/%d %H:%M").replace(tzinfo=UTC) for row in rows)
    return [
        (int(at.timestamp()), int(Decimal(row["temp"]) * 10)) for at, row in zip(times, rows, strict=True)
    ]


class Board:
    """An emulated board, whose secure storage and shared folder outlast its boots."""

    def __init__(self, folder):
        self.share, self.state = folder / "share", folder / "state, with a comma"
        self.share.mkdir(exist_ok=True)
        self.guest = OpteeGuest(self.share, "--state", self.state)

    def reboot(self):
        self.guest.close()
        self.guest = OpteeGuest(self.share, "--state", self.state)

    def close(self):
        self.guest.close()

    def ask(self, source):
        """Sign on the host, submit with the C client, and open on the host."""
        job = sign_job(source, OWNER, reply_size=65_536)
        (self.share / "job").write_bytes(job)
        self.guest.run("blisp-client submit job result")
        return open_result((self.share / "result").read_bytes(), OWNER, self.key, job=job)

    def values(self, series):
        opened = self.ask(f'(reverse (fold-readings "{series}" (lambda (_ v all) (Cons v all)) Nil))')
        assert opened.error is None
        return [int(word) for word in opened.answers[0].text.strip("'()").split()]


def append_five(device, series, number):
    device.append(series, [(0, number)] * 5)


def in_fives(numbers):
    return [number for number in numbers for _ in range(5)]


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    with closing(Board(tmp_path_factory.mktemp("board"))) as board:
        OWNER.public.save(board.share / "owner.pub")
        board.guest.run("blisp init device --owner owner.pub --backend tee")
        board.key = DevicePublicKey.load(board.share / "device" / "device.pub")
        with board.guest.device() as device:
            device.append("temp", seattle(), 1)
            device.append("secret", [(0, SECRET)])
        yield board


def test_figure_1_is_answered_and_opens_on_the_host(board):
    values = [value for _, value in seattle()]
    assert board.ask(FIGURE_1).answers[0].text == f"[{len(values)} {sum(values)} {max(values)}]"
    daily = board.ask((EXAMPLES / "queries" / "daily-maximum.lisp").read_text())
    assert daily.answers[0].text.count("[") == 365
    status, complaint = board.guest.attempt(f"blisp-client eval '{FIGURE_1}'")
    assert status == 1 and "signed" in complaint


def test_an_update_is_attested_and_the_token_calls_it_an_emulator(board, tmp_path):
    api = API_TEXT + "(export double (n) (Pure (-> (Int) Int)) (* 2 n))"
    with board.guest.device() as device:
        assert open_result(device.submit(sign_update(api, 1, OWNER)), OWNER, board.key).error is None
        assert device.eval("(double 21)").value == 42
        token, info = device.attest(NONCE), device.info()
    claims = verify_token(token, board.key, NONCE, api=api, owner=OWNER.public)
    assert (claims.backend, claims.api_version) == ("optee", 1)
    said = claims.protections.record()
    assert said.pop("trusted-os").startswith("OP-TEE 4.") and said.pop("emulator") == "yes"
    assert set(said.values()) == {"no"}
    assert claims.protections.record().items() <= info.items()

    (tmp_path / "token").write_bytes(token)
    (tmp_path / "same.ta").write_bytes(build_application(dev_kit()).contents)
    (tmp_path / "other.ta").write_bytes(build_application(dev_kit(), heap_mib=9).contents)
    verify = [
        "verify",
        tmp_path / "token",
        "--from",
        board.share / "device/device.pub",
        "--nonce",
        NONCE.hex(),
    ]
    succeed(*verify, "--image", tmp_path / "same.ta")
    assert "different image" in blisp(*verify, "--image", tmp_path / "other.ta").err
    assert "emulator" in blisp(*verify, "--require", "memory").err


def test_linuxs_files_hold_no_reading_name_or_key_in_clear(board):
    assert board.ask('(fold-readings "secret" (lambda (_ v _) v) 0)').answers[0].text == str(SECRET)
    stored = [path for path in board.state.iterdir() if path.is_file()]
    assert sum(path.stat().st_size for path in stored) > len(seattle())
    encodings = [struct.pack("<q", SECRET), struct.pack(">q", SECRET), str(SECRET).encode()]
    for path in [*stored, *(board.share / "device").iterdir(), board.share / "result", board.guest.console]:
        contents = path.read_bytes()
        # The store's header has the last two in clear, beside its keys: only OP-TEE's encryption hides them.
        for clear in [*encodings, b"BLISPSTO", OWNER.public.signing]:
            assert clear not in contents, path


def test_a_reader_sees_only_what_was_granted_and_a_fixed_reply_time_is_kept(board):
    reader, (start, first) = OwnerKey.generate(), seattle()[0]
    values = '(fold-readings "{}" (lambda (_ v all) (Cons v all)) Nil)'
    with board.guest.device() as device:
        device.change(Grant(reader.public, series="temp", until=start + 1), OWNER)
        assert device.eval(values.format("temp"), key=reader).value == [first]
        assert device.run(values.format("secret"), key=reader).error.kind == "denied"
        began = time.monotonic()
        endless = f"{SPIN} (spin (- (length {values.format('temp')})))"
        assert device.run(endless, 10**12, key=reader, reply_time=1000).error.kind == "time"
        assert time.monotonic() - began > 1
        with refused("denied", "storage"):
            device.change(Configure(unsigned_reply_time=100), OWNER)


def test_a_private_holder_gets_a_noisy_answer_until_the_budget_is_spent(board):
    holder, start = OwnerKey.generate(), seattle()[0][0]
    # The noise has the scale 1, and so passes 30 less than once in 10^13 times.
    hours = f'(private-sum "temp" {start} {start + 10 * 86400} 2000 (lambda (day) (length day)) 0 24 24.0)'
    with board.guest.device() as device:
        device.change(Grant(holder.public, series="temp", epsilon=30, unit=86400), OWNER)
        assert abs(device.eval(hours, key=holder).value - 240) <= 30
        assert device.run(hours, key=holder).error.kind == "denied"
        granted = verify_token(device.attest(NONCE), board.key, NONCE).sharing.grants
    assert (holder.public.fingerprint, 30, False) in [(g.holder, g.epsilon, g.suspended) for g in granted]


def test_a_private_statement_is_shared_and_aggregated_on_the_board(board):
    holder, day = OwnerKey.generate(), seattle()[:24]
    statement = (
        "SELECT private_avg(value, 0, 100) FROM temp WHERE time >= '2010-01-01' AND time < '2010-01-02'"
    )
    with board.guest.device() as device:
        terms = {"epsilon": 10**6, "unit": 86400, "aggregators": [board.key], "aggregate": True}
        device.change(Grant(holder.public, series="temp", **terms), OWNER)
        for keys in ([board.key], []):
            fleet = NearbyFleet({"board": device}, [device], holder)
            [(mean, _)] = run(statement, fleet, Options(epsilon=10**5, aggregators=keys)).rows
            assert mean == pytest.approx(sum(tenths for _, tenths in day) / 240, abs=0.05)


def test_killing_the_supplicant_in_mid_append_loses_nothing_acknowledged(board):
    """Linux holds the request that was cut short, and admits no new supplicant, until its client dies."""
    killing = "sleep 1; kill -9 $(pidof ld-linux-aarch64.so.1); sleep 0.5; kill -9 $(pidof python3)"
    acknowledged = 0
    with pytest.raises(BLispError), board.guest.device() as device:
        for number in count():
            append_five(device, "first", number)
            acknowledged += 1
            if number == 2:
                board.guest.run(f"({killing}) >/dev/null 2>&1 &")
    board.guest.has_relay = False
    board.guest.run("wait; for attempt in $(seq 50); do supplicant && break; sleep 0.2; done")
    assert acknowledged >= 3
    assert board.values("first") in (in_fives(range(acknowledged)), in_fives(range(acknowledged + 1)))


def test_killing_qemu_in_mid_append_loses_nothing_acknowledged_and_the_device_reboots_whole(board):
    def cut_power_at_the_next_write(unchanged):
        while directory.read_bytes() == unchanged:
            time.sleep(0.001)
        board.guest.cut_power()

    before, directory, acknowledged = board.ask(FIGURE_1).answers[0].text, board.state / "dirf.db", 0
    # The guest's death is a failed assertion or a broken pipe.
    with pytest.raises((AssertionError, OSError)), board.guest.device() as device:
        for number in range(1000):
            if number == 3:
                Thread(target=cut_power_at_the_next_write, args=[directory.read_bytes()], daemon=True).start()
            append_five(device, "second", number)
            acknowledged += 1
    board.reboot()
    assert acknowledged >= 3
    assert board.values("second") in (in_fives(range(acknowledged)), in_fives(range(acknowledged + 1)))
    assert board.ask(FIGURE_1).answers[0].text == before


def test_a_second_guest_cannot_use_the_same_storage(board):
    command = [sys.executable, "-m", "emulation", "linux", "--optee", "--state", board.state]
    second = subprocess.run(command, cwd=ROOT, input=b"", capture_output=True, timeout=PATIENCE_SECONDS)
    assert b"another guest is using" in second.stderr


def test_a_changed_storage_file_is_refused_as_damage_each_time_it_is_needed(board, tmp_path):
    state = shutil.copytree(board.state, tmp_path / "state")
    largest = max(state.glob("[0-9]*"), key=lambda path: path.stat().st_size)
    # OP-TEE keeps two versions of each block, so change them all. The first 8 KiB hold its hash tree.
    contents = bytearray(largest.read_bytes())
    for offset in range(8192 + 99, len(contents), 4096):
        contents[offset] ^= 1
    largest.write_bytes(contents)
    (tmp_path / "job").write_bytes(job := sign_job(FIGURE_1, OWNER))
    with closing(OpteeGuest(tmp_path, "--state", state)) as guest:
        for _ in range(2):
            status, said = guest.attempt("blisp-client submit job result")
            if status == 0:
                said = open_result(
                    (tmp_path / "result").read_bytes(), OWNER, board.key, job=job
                ).error.message
            assert "the store is damaged" in said
