"""The service on our kernel beside the same service on OP-TEE, timed from the same Linux guest.

Debian's OP-TEE logs verbosely, which slows it. Both run on QEMU, so only the ratios mean much.

    python -m benchmarks.optee TRIES      runs the `reply_time` suite on OP-TEE instead
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from baremetalisp import OwnerKey
from baremetalisp.cli.commands.demo import READINGS
from baremetalisp.owner import sign_job
from benchmarks.harness import Row

PROJECT = Path(__file__).parent.parent
PROMPT = b"guest# "
PEER = "OP-TEE 4.5, logging verbosely"

QUERY = """(fold-readings "temp"
  (lambda (_ tenths [count total highest]) [(+ count 1) (+ total tenths) (max tenths highest)])
  [0 0 -9999])"""

# It times the backend's own exchange, because the rest of an emulated Python would hide the difference.
TIMING = """
import json, time
from pathlib import Path
from baremetalisp import Device
from baremetalisp.owner import OwnerKey, open_result
from baremetalisp.host.wire import encode_request
from baremetalisp.secure.wire import messages

def best(work, repeats):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)

owner, job = OwnerKey.load("owner.key"), Path("job").read_bytes()
device = Device.create("/tmp/device", owner.public, backend="tee")
count = device.append("temp", json.loads(Path("readings").read_text()), 1).count
assert open_result(device.submit(job), owner, device.public_key).answers[0].text.startswith(f"[{count} ")
exchange = device._link.connection.exchange
small, query = encode_request(messages.Eval(1000, 4096, b"(+ 1 2)")), encode_request(messages.Submit(job))
Path("figures").write_text(json.dumps({
    "small round trip": best(lambda: [exchange(small) for _ in range(20)], 20) / 20,
    "Seattle query, signed and sealed": best(lambda: exchange(query), 15),
    "append of one reading": best(lambda: device.append("temp", [(0, 0)], 1), 8),
}))
"""

# Storage passes through Linux, so unsigned requests cannot have a fixed time there.
GUESSING = """
import dataclasses, json
from pathlib import Path
from baremetalisp import Device, OwnerKey
from benchmarks.reply_time import guess_rates

owner = OwnerKey.generate()
rows = guess_rates(Device.create("/tmp/device", owner.public, backend="tee"), owner, {tries}, signed=True)
Path("figures").write_text(json.dumps([dataclasses.asdict(row) for row in rows]))
"""


def run() -> list[Row]:
    owner = OwnerKey.generate()
    temperatures = [line.partition(",")[2] for line in READINGS.read_text().splitlines()[1:]]
    readings = [(3600 * hour, round(10 * float(text))) for hour, text in enumerate(temperatures)]
    with tempfile.TemporaryDirectory() as name:
        share = Path(name)
        owner.save(share / "owner.key")
        (share / "job").write_bytes(sign_job(QUERY, owner))
        (share / "readings").write_text(json.dumps(readings))
        ours, theirs = measure(TIMING, share), measure(TIMING, share, "--optee")
    return [Row(f"from Linux: {name}", ours[name], PEER, theirs[name], target="below 1") for name in ours]


def guess_rates_on_optee(tries: int) -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        shutil.copytree(PROJECT / "benchmarks", Path(name, "benchmarks"))
        return [Row(**row) for row in measure(GUESSING.format(tries=tries), Path(name), "--optee")]


def measure(program: str, share: Path, *options: str) -> Any:
    """Run a Python program in a new guest, and return the JSON that it leaves in the file `figures`."""
    (share / "measure.py").write_text(program)
    command = [sys.executable, "-m", "emulation", "linux", "--cores", "1", "--share", str(share), *options]
    with subprocess.Popen(command, cwd=PROJECT, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as guest:
        assert guest.stdout is not None
        said = b""
        while PROMPT not in said and (more := os.read(guest.stdout.fileno(), 4096)):
            said += more
        said += guest.communicate(b"cd /mnt; rm -f figures; PYTHONPATH=/opt python3 measure.py; exit\n")[0]
    if not (share / "figures").exists():
        raise RuntimeError(f"the guest measured nothing: {said.decode(errors='replace')}")
    return json.loads((share / "figures").read_text())


if __name__ == "__main__":
    for row in guess_rates_on_optee(int(sys.argv[1])):
        print(f"{row.name}: {row.ours:.1f}% with a fixed time, {row.peer:.1f}% without")
