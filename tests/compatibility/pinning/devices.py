"""Makes the kept devices, with the jobs, results and tokens that belong to them."""

import json
import shutil
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

from compatibility import kept
from compatibility.kept import DAY, METER, OLD_METER, OWNER, READER, SERIES, START, TOTAL
from compatibility.pinning import internals
from compatibility.pinning.modelled_optee import modelled_device

from baremetalisp import BLispError, Device
from baremetalisp.host.provisioning import provision_request
from baremetalisp.owner import (
    Configure,
    Grant,
    Revoke,
    Transfer,
    open_result,
    sign_batch,
    sign_change,
    sign_job,
    sign_update,
)

FULL_SECTORS = 7


def pin_folder(folder, backend):
    sensors = ["pulse"] if backend == "qemu" else []
    first_owner, recovery = kept.FORMER_OWNER.public, kept.RECOVERY.public
    with Device.create(folder, first_owner, backend=backend, recovery=recovery, sensors=sensors) as device:
        if sensors:
            device.feed_sensor("".join(f"pulse {time} {value / 10}\n" for time, value in kept.SENSED))
        _use(device, folder)


def pin_optee(folder):
    (folder / "objects").mkdir(parents=True)
    with modelled_device(folder / "objects") as device:
        _initialise_and_use(device, folder)


def pin_optee_guest(folder):
    folder.mkdir()
    with guest_device(folder / "storage") as device:
        _initialise_and_use(device, folder)


@contextmanager
def guest_device(storage):
    """A device on Debian's OP-TEE in an emulated guest, whose Linux keeps secure storage in that folder."""
    with (
        tempfile.TemporaryDirectory() as share,
        closing(internals.optee_guest.OpteeGuest(Path(share), "--state", storage)) as guest,
        guest.device() as device,
    ):
        yield device


def _initialise_and_use(device, folder):
    first_owner, recovery = kept.FORMER_OWNER.public, kept.RECOVERY.public
    device._link.exchange(provision_request(first_owner, None, False, (), 0, recovery, None, None, None))
    device.public_key.save(folder / "device.pub")
    _use(device, folder)


def pin_full(folder):
    """A process's store with few sectors, which takes not one reading more."""
    board = internals.bench.ModelBoard()
    board.chip = internals.nor.NorFlash(65_536, FULL_SECTORS)
    public = internals.bench.Bench(board).provision(OWNER).key
    folder.mkdir()
    (folder / "flash.img").write_bytes(board.chip.data)
    public.save(folder / "device.pub")
    _write_json(
        folder / "device.json", {"format": 1, "backend": "native", "key": public.raw.hex(), "natives": False}
    )
    with Device.open(folder) as device:
        device.append("spare", [(1, 2)])
        device.change(Grant(READER.public, series="spare"), OWNER)
        readings, count = kept.filling(50_000), 0
        for size in (1024, 64, 1):
            try:
                while True:
                    count = device.append("filling", readings[count : count + size] or None).count
            except BLispError as error:
                assert "full" in error.message, error
        _write_json(folder / "info.json", device.info())


def pin_natives(folder):
    source = Path(__file__).with_name("natives.py")
    api = source.with_suffix(".lisp").read_text()
    with Device.create(folder, OWNER.public, api, "native", natives=source) as device:
        device.append("temp", kept.TEMP, 1)
        answers = {each: device.eval(each, key=OWNER).text for each in NATIVES_REQUESTS}
    _write_json(folder / "answers.json", answers)
    with Device.open(folder, "python") as device:
        assert answers == {each: device.eval(each, key=OWNER).text for each in NATIVES_REQUESTS}
    shutil.rmtree(folder / "__pycache__", ignore_errors=True)


NATIVES_REQUESTS = [
    '(written 12345678901234567890 0.1 "a\\"b")',
    "(roots 1000000)",
    "(roots -1)",
    '(encoded "temp" 500)',
    '(described "temp")',
    '(total-of "temp")',
]


def _use(device, folder):
    """Leave on a device something of all that a store can hold."""
    api = internals.builtin_api.API_TEXT + '\n(export motto () (Pure (-> () String)) "kept")\n'
    device.update(api, 7, kept.FORMER_OWNER)
    device.change(Transfer(OWNER.public), kept.FORMER_OWNER)
    device.update(api, 2, OWNER)
    _store_readings(device)
    messages = _share(device) | _revoke(device) | _ask(device)
    # OP-TEE refuses reply times for unsigned requests.
    setting = (
        Configure(allow_unsigned=False) if device.backend == "tee" else Configure(unsigned_reply_time=200)
    )
    messages["last.change"] = sign_change(setting, OWNER, device.public_key)
    messages["last.result"] = device.submit(messages["last.change"])
    messages["device.token"] = device.attest(kept.NONCE)
    messages |= _hold_back(device, api)
    (folder / "messages").mkdir()
    for name, message in messages.items():
        (folder / "messages" / name).write_bytes(message)
    _write_json(folder / "info.json", device.info())


def _store_readings(device):
    # In bulk, then in small appends that are joined to a chunk, and last in some that stay in the tail.
    for start, end in [(0, 1070), (1070, 1080), (1080, 1095), (1095, 1099), (1099, 1100)]:
        device.append("temp", kept.TEMP[start:end], 1)
    with device.appending() as batch:
        for name in ("humidity", "wind", "extrêmes", "empty"):
            batch.add(name, *SERIES[name])
        batch.add("long", kept.LONG)
        batch.add("rolling", [(n, -n) for n in range(1100)])
        batch.add("recent", [(START + 60 * n, n) for n in range(200)])
        batch.add("dropped", [(1, 1)])
        for name, value in kept.BOOKMARKS.items():
            batch.bookmark(name, value)
    device.eval(
        '(set-capacity "rolling" 100) (set-retention "recent" 3540) (drop-series "dropped")', key=OWNER
    )
    device.append("rolling", [(n, -n) for n in range(1100, 1150)])


def _share(device):
    device.change(
        Grant(READER.public, series=["temp", "wind"], since=START + DAY, until=START + 2 * DAY), OWNER
    )
    for holder in (kept.RESEARCHER, kept.DISMISSED):
        device.change(Grant(holder.public, series="temp", epsilon=1, unit=DAY), OWNER)
    device.eval(kept.noisy_count(2, 0.5), key=kept.DISMISSED)
    device.eval(kept.noisy_count(4, 0.25), key=kept.RESEARCHER)
    device.change(Grant(OLD_METER.public, append="closed"), OWNER)
    device.append_signed("closed", SERIES["closed"][0], OLD_METER)
    device.change(Grant(METER.public, append="power"), OWNER)
    power = SERIES["power"][0]
    messages = {
        "private.job": sign_job(kept.noisy_count(2, 0.5), kept.RESEARCHER, device=device.public_key),
        "first.batch": _batch(device, power[:30]),
        "second.batch": _batch(device, power[30:]),
    }
    results = {
        f"{name.partition('.')[0]}.result": _submit(device, name, each) for name, each in messages.items()
    }
    device.eval('(set-capacity "" 5000)', key=OWNER)
    return messages | results


def _submit(device, name, message):
    result = device.submit(message)
    signer = METER if name.endswith(".batch") else kept.RESEARCHER
    assert open_result(result, signer, device.public_key, job=message).error is None
    return result


def _batch(device, readings):
    return sign_batch("power", readings, METER, device.public_key, decimals=3, time_decimals=6)


def _revoke(device):
    messages = {"outdated.job": sign_job(TOTAL, OWNER), "former.job": sign_job(TOTAL, kept.FORMER_OWNER)}
    device.change(Revoke(all_jobs=True), OWNER)
    messages["revoked.job"] = sign_job(TOTAL, OWNER, clear=True)
    device.change(Revoke(job=messages["revoked.job"]), OWNER)
    for holder in (kept.DISMISSED, OLD_METER):
        device.change(Revoke(holder=holder.public), OWNER)
    return messages


def _ask(device):
    jobs = {
        "plain": sign_job(TOTAL, OWNER),
        "encrypted": sign_job(TOTAL, OWNER, device=device.public_key, encrypt=True),
        "approved": sign_job(TOTAL, OWNER, to=READER.public),
        "clear": sign_job(TOTAL, OWNER, clear=True),
        "reader": sign_job(TOTAL, READER),
    }
    messages = {f"{name}.job": job for name, job in jobs.items()}
    return messages | {f"{name}.result": device.submit(job, stamp=b"kept") for name, job in jobs.items()}


def _hold_back(device, api):
    """Messages that are signed, but that only a later release will be handed."""
    public = device.public_key
    return {
        "held.batch": _batch(device, kept.HELD_BACK_READINGS),
        "held.change": sign_change(Grant(READER.public, series="humidity"), OWNER, public),
        "held.update": sign_update(api.replace('"kept"', '"updated"'), 3, OWNER, device=public, encrypt=True),
    }


def _write_json(path, record):
    path.write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
