"""Files that the first release wrote, which every later one must open. Never regenerate them."""

import gzip
import shutil
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from baremetalisp import Device, OwnerKey
from baremetalisp.host.backends import BACKENDS
from baremetalisp.owner import DevicePublicKey, open_result, verify_token

KEPT = Path(__file__).parent / "v1"
OWNER = OwnerKey(
    Ed25519PrivateKey.from_private_bytes(b"1" * 32), X25519PrivateKey.from_private_bytes(b"2" * 32)
)
# 2,500 of these were appended, and then (set-capacity "temp" 2400) was the last job to change anything.
READINGS = [(3600 * n - 86_400, n * n % 1000 - 300) for n in range(2500)][100:]


@pytest.fixture(params=[name for name, backend in BACKENDS.items() if backend.flash_layout == "process"])
def kept_device(request, tmp_path):
    shutil.copy(KEPT / "device.json", tmp_path)
    shutil.copy(KEPT / "device.pub", tmp_path)
    (tmp_path / "flash.img").write_bytes(gzip.decompress(kept("flash.img.gz")))
    with Device.open(tmp_path, request.param) as device:
        yield device


def kept(name):
    return (KEPT / name).read_bytes()


def answer(result, job):
    opened = open_result(result, OWNER, DevicePublicKey.load(KEPT / "device.pub"), job=job)
    return opened.answers[-1].text


def test_the_kept_device_has_its_readings_settings_and_api(kept_device):
    info = kept_device.info()
    assert info["api-version"] == 2
    assert {"count": 2400, "decimals": 1, "capacity": 2400, "dropped": 100}.items() <= info["series"][
        "temp"
    ].items()
    assert info["series"]["pulse"]["count"] == 0
    assert kept_device.eval("(release)").value == 1
    source = '(fold-readings "temp" (lambda (t v a) (Cons [t v] a)) \'())'
    assert kept_device.run(source, key=OWNER, reply_size=65_536).results[-1].value[::-1] == READINGS


def test_the_kept_device_takes_more_readings(kept_device):
    appended = kept_device.append("temp", [(0, 0)])
    assert (appended.dropped, appended.count) == (1, 2400)


def test_the_kept_job_still_runs(kept_device):
    assert answer(kept_device.submit(kept("sum.job")), kept("sum.job")) == str(sum(v for _, v in READINGS))


def test_a_repeat_of_the_last_change_gets_its_kept_reply(kept_device):
    assert kept_device.submit(kept("capacity.job")) == kept("capacity.result")


def test_the_kept_result_opens():
    assert answer(kept("sum.result"), kept("sum.job")) == str(sum(value for _, value in READINGS))


def test_the_kept_token_verifies():
    device = DevicePublicKey.load(KEPT / "device.pub")
    claims = verify_token(kept("device.token"), device, bytes(range(16)), owner=OWNER.public)
    assert (claims.backend, claims.api_version) == ("python", 2)
