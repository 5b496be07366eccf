"""The qemu backend, `blisp build` and `blisp sensor`, as a user meets them."""

import hashlib
import json
import os
import signal
import sys
import time

import pytest
from support.emulated.firmware import booted
from support.processes import cpu_ticks, state_of, wait_until

from baremetalisp import BLispError, Device, OwnerKey
from baremetalisp.cli.main import run
from baremetalisp.secure.platforms.firmware.boards.qemu import FLASH_BYTES
from baremetalisp.secure.platforms.firmware.layout import SENSOR_BUFFER_BYTES
from baremetalisp.toolchain import assemble, firmware

API = "(export double (n) (Pure (-> (Int) Int)) (* 2 n))\n"
FOR_EVER = "(defun spin (n) (Pure (-> (Int) Int)) (spin n)) (spin 0)"
SUM = '(fold-readings "temp" (lambda (time value sum) (+ value sum)) 0)'


@pytest.fixture(scope="module")
def owner():
    return OwnerKey.generate()


def qemu_of(device):
    return device._link.connection.child.pid


def test_an_idle_device_uses_no_processor_time():
    with Device.start(backend="qemu") as device:
        device.eval("1")
        wait_until(lambda: state_of(qemu_of(device)) == "S")
        before = cpu_ticks(qemu_of(device))
        time.sleep(0.5)
        assert cpu_ticks(qemu_of(device)) - before <= 1


def test_without_qemu_the_error_names_the_package(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(BLispError, match="qemu-system-arm") as refusal:
        Device.start(backend="qemu")
    assert refusal.value.kind == "device"


def test_a_qemu_that_dies_fails_one_request_and_loses_no_reading(owner):
    with Device.start(backend="qemu", owner=owner.public) as device:
        device.append("temp", [(1, 40), (2, 2)])
        os.kill(qemu_of(device), signal.SIGKILL)
        with pytest.raises(BLispError, match="QEMU was killed"):
            device.eval("1")
        assert device.eval(SUM, key=owner).value == 42


def test_a_newer_image_keeps_the_keys_the_readings_and_the_api(owner, tmp_path, monkeypatch):
    api = (
        API + '(export count () (IO (-> () Int)) (store-count "temp")) (extern store-count (-> (String) Int))'
    )
    with Device.create(tmp_path, owner.public, api, "qemu") as device:
        device.append("temp", [(1, 40), (2, 2)])
        before = device.info()

    newer = tmp_path / "newer-service"
    newer.write_bytes(firmware.service().read_bytes() + bytes(10_000))
    monkeypatch.setattr(firmware, "service", lambda natives, board: newer)
    with Device.open(tmp_path) as device:
        image = hashlib.sha256(assemble.build_image("qemu", api.encode())).hexdigest()
        assert image != before["image"]
        assert device.info() == {**before, "image": image}
        assert device.eval("(double (count))", key=owner).value == 4


def test_a_flash_file_of_the_wrong_size_is_refused_and_left_alone(owner, tmp_path):
    Device.create(tmp_path, owner.public, backend="qemu").close()
    os.truncate(tmp_path / "flash.img", FLASH_BYTES // 2)
    with pytest.raises(BLispError, match=r"flash\.img has") as refusal:
        Device.open(tmp_path)
    assert refusal.value.kind == "storage"
    assert (tmp_path / "flash.img").stat().st_size == FLASH_BYTES // 2


def test_build_puts_the_api_into_the_image_without_a_compiler(owner, tmp_path, monkeypatch):
    assemble.prebuilt_images()
    (tmp_path / "api.lisp").write_text(API)
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "baremetalisp.aot.build", None)
        assert (
            run(["build", "--board", "qemu", "--api", f"{tmp_path}/api.lisp", "-o", f"{tmp_path}/image"]) == 0
        )
    image = (tmp_path / "image").read_bytes()
    with booted(image) as machine:
        assert machine.evaluate("(double 21)") == "42"
    with Device.create(tmp_path / "device", owner.public, API, "qemu") as device:
        assert device.info()["image"] == hashlib.sha256(image).hexdigest()


def test_build_refuses_an_api_that_does_not_check(tmp_path, capsys):
    (tmp_path / "api.lisp").write_text("(export f () (Pure (-> () Int)) true)")
    assert run(["build", "--board", "qemu", "--api", f"{tmp_path}/api.lisp", "-o", f"{tmp_path}/image"]) == 1
    assert "error[type]" in capsys.readouterr().err
    assert not (tmp_path / "image").exists()


def test_the_image_is_under_768_kib():
    assert len(assemble.build_image("qemu")) < 768 * 1024


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_sensors_lines_are_stored_however_they_were_saved(owner, tmp_path, capsys, encoding):
    count = 2000 if encoding == "utf-8" else 3
    text = "\r\n".join(f"temp {time} {time}.5" for time in range(count))
    assert encoding != "utf-8" or len(text) > SENSOR_BUFFER_BYTES
    (tmp_path / "lines").write_bytes(text.encode(encoding))
    Device.create(tmp_path / "device", owner.public, backend="qemu", sensors=["temp"]).close()

    assert run(["sensor", f"{tmp_path}/lines", "--device", f"{tmp_path}/device", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {"ok": True, "lines": count, "stored": count}
    with Device.open(tmp_path / "device") as device:
        assert device.eval(SUM, key=owner).value == sum(10 * time + 5 for time in range(count))
        with pytest.raises(BLispError) as refusal:
            device.append("temp", [(1, 1)])
        assert refusal.value.kind == "denied"


def test_lines_that_the_device_leaves_out_are_reported(owner, tmp_path, capsys):
    (tmp_path / "lines").write_text("temp 1 20\nwind 1 3\ntemp two 21\n")
    Device.create(tmp_path / "device", owner.public, backend="qemu", sensors=["temp"]).close()
    assert run(["sensor", f"{tmp_path}/lines", "--device", f"{tmp_path}/device"]) == 2
    assert "left out 2 line(s)" in capsys.readouterr().err


def test_feeding_a_device_that_has_no_sensor_is_refused():
    with Device.start(backend="qemu") as device, pytest.raises(BLispError, match="no series that a sensor"):
        device.feed_sensor("temp 1 2\n")
