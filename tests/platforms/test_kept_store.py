"""Boards with no storage of their own, whose store the client keeps in the device's folder."""

import csv
import os
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest
from support.errors import refused

from baremetalisp import OwnerKey
from baremetalisp.host.backends.base import Setup
from baremetalisp.host.backends.keeper import answer_question
from baremetalisp.host.backends.qemu.smc_client import pack_message
from baremetalisp.host.wire import decode_reply, encode_request
from baremetalisp.owner import open_result, sign_job, verify_token
from baremetalisp.secure.platforms.firmware import keeper, optee, smc
from baremetalisp.secure.platforms.process import platform as process
from baremetalisp.secure.wire import replies
from baremetalisp.secure.wire.messages import GetInfo, Provision
from baremetalisp.toolchain.cache import PACKAGE
from emulation import boards
from emulation.raspberry import PIS

pytestmark = pytest.mark.platforms

OWNER = OwnerKey.generate()
TOTAL = '(fold-readings "temp" (lambda (_ value sum) (+ value sum)) 0)'


def seattle():
    with open(PACKAGE / "data" / "seattle-temps.csv") as file:
        rows = list(csv.DictReader(file))
    times = [datetime.strptime(row["date"], "%Y/%m/%d %H:%M").replace(tzinfo=UTC) for row in rows]
    return [
        (int(time.timestamp()), round(float(row["temp"]) * 10)) for time, row in zip(times, rows, strict=True)
    ]


@contextmanager
def booted(name, path, mode="r+b"):
    """Each use is a boot of its own, which ends as a power cut would."""
    path.touch()
    with open(path, mode) as store:
        setup = Setup(boards.new_flash(name))
        with boards.start(lambda setup: boards.boot_pi(name, setup, store=store.fileno()), setup) as device:
            yield device


def provision(device):
    request = Provision(OWNER.public.signing, OWNER.public.sealing, False, [], None)
    return device._link.ask(request, replies.Info).device_key


@pytest.mark.parametrize("name", PIS)
def test_figure_1_runs_and_survives_a_reboot(name, tmp_path):
    readings = seattle()
    with booted(name, tmp_path / "flash.img") as device:
        provision(device)
        device.append("temp", readings)
        key = device.public_key
    with booted(name, tmp_path / "flash.img") as device:
        job = sign_job(TOTAL, OWNER, device=key)
        opened = open_result(device.submit(job), OWNER, key, job=job)
        assert opened.answers[0].text == str(sum(value for _, value in readings))
        token = verify_token(device.attest(bytes(16)), key, bytes(16))
        assert (token.backend, token.protections.record()["storage-protected"]) == (name, "no")
    with booted(name, tmp_path / "another.img") as device:
        assert provision(device) != key.raw


def test_only_the_keeper_reaches_its_store_and_it_outlasts_other_clients(tmp_path):
    with booted("raspi3", tmp_path / "flash.img") as device:
        key = provision(device)
        connection = device._link.connection
        own, connection.session = connection.session, connection.open_session()
        assert decode_reply(connection.exchange(encode_request(GetInfo()))).device_key == b""
        assert connection.send(connection.invocation(optee.FUNCTION_ANSWER, 0)).result == optee.ERROR_CANCEL
        connection.session = own
        assert decode_reply(connection.exchange(encode_request(GetInfo()))).device_key == key


def test_keeper_that_goes_in_the_middle_of_a_question_frees_the_device(tmp_path):
    with booted("raspi3", tmp_path / "flash.img") as device:
        connection = device._link.start()
        assert (
            connection._deliver(optee.FUNCTION_REQUEST, encode_request(GetInfo())).result == optee.ASKS_KEEPER
        )
        own, connection.session = connection.session, connection.open_session()
        assert connection._deliver(optee.FUNCTION_ANSWER, b"\0").result == optee.ERROR_CANCEL
        assert connection._deliver(optee.FUNCTION_REQUEST, b"").result == optee.ERROR_BUSY
        connection.send(pack_message(smc.CLOSE_SESSION, 0, own, []))
        assert device.eval("(+ 1 2)").value == 3


def test_file_that_cannot_be_written_is_a_storage_error(tmp_path):
    with booted("raspi3", tmp_path / "flash.img", "rb") as device, refused("storage", "flash file"):
        provision(device)


def test_keeper_has_the_services_geometry_and_refuses_nonsense(tmp_path):
    assert (keeper.SECTOR_BYTES, keeper.SECTOR_COUNT) == (process.SECTOR_BYTES, process.SECTOR_COUNT)
    with open(tmp_path / "flash.img", "w+b") as store:
        beyond, too_long = b"\xff" * 4 + bytes(4), bytes(4) + b"\xff" * 4
        for question in (b"", b"\x09" + bytes(8), b"\x01" + beyond + b"data", b"\x04" + too_long):
            assert answer_question(store.fileno(), question) == bytes([keeper.FAILED])
        assert os.fstat(store.fileno()).st_size == 0
