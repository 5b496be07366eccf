"""Debian's kernel as the normal world. A boot is dear, so each guest serves many tests."""

import json
import shutil
from contextlib import closing
from itertools import count
from pathlib import Path

import pytest
from support.emulated.guest import Guest, python_command

from baremetalisp import Device, DevicePublicKey, OwnerKey
from baremetalisp.owner import open_result, sign_job
from baremetalisp.secure.platforms.firmware.boards.qemu import BOARD
from baremetalisp.secure.service.natives.builtin_api import API_TEXT
from emulation.userland import PROJECT, libteec_client

pytestmark = pytest.mark.linux

PAPER = PROJECT / "examples" / "paper"
OWNER = OwnerKey.generate()
READINGS = [(time, time * time) for time in range(100)]
TOTAL = '(fold-readings "temp" (lambda (_ value sum) (+ value sum)) 0)'
SPIN = "(defun spin (n) (Pure (-> (Int) Int)) (if (= n 0) 0 (spin (- n 1))))"
JOIN = 'from baremetalisp import BLispError, Device\ndevice = Device.start(backend="tee")\n'
MARKS = count(7_000_001)


@pytest.fixture(scope="module")
def booted(tmp_path_factory):
    """Each guest's device has an owner, readings, and listing 4 beside the built-in API."""
    guests = {}

    def with_cores(cores):
        if cores not in guests:
            folder, api = tmp_path_factory.mktemp("device"), API_TEXT + (PAPER / "listing-4.lisp").read_text()
            with Device.create(folder, OWNER.public, api, "qemu") as device:
                device.append("temp", READINGS)
            guests[cores] = Guest(
                tmp_path_factory.mktemp("share, with a comma"), "--device", folder, "--cores", cores
            )
            guests[cores].cores, guests[cores].key = cores, DevicePublicKey.load(folder / "device.pub")
        return guests[cores]

    yield with_cores
    for guest in guests.values():
        guest.close()


@pytest.fixture(params=[1, 2], ids=["one-core", "two-cores"])
def each_guest(booted, request):
    return booted(request.param)


@pytest.fixture
def guest(booted):
    return booted(2)


def start_endless_request(guest):
    """Returns once the service is at work on it. The client is the shell's $!."""
    mark = next(MARKS)
    request = f"{SPIN} (callback-test {mark}) (spin -1)"
    guest.run(python_command(f"{JOIN}device.eval({request!r}, fuel=10**12)") + " &")
    guest.wait_for_console(str(mark))


def test_stock_driver_finds_the_firmware_on_every_core(each_guest):
    assert each_guest.run("nproc; ls /dev/tee0").split() == [str(each_guest.cores), "/dev/tee0"]
    assert "optee: initialized driver" in each_guest.run("dmesg")
    for core in range(each_guest.cores):
        assert each_guest.run(f"taskset -c {core} blisp-client eval '(* 6 7)'") == "42\n"


def test_python_with_only_its_standard_library_evaluates_listing_5(guest):
    printed = guest.python(f"""{JOIN}
from importlib.util import find_spec
print(find_spec("cryptography"), device.info()["backend"])
for line in open("/root/examples/paper/listing-5.lisp"):
    if line.startswith("("):
        outcome = device.run(line)
        print(outcome.error.kind if outcome.error else outcome.results[0].value)
""")
    assert printed.split() == ["None", "qemu", "8", "5", "effect", "effect", "name"]


@pytest.mark.parametrize(
    "client",
    [
        python_command("""
from pathlib import Path
from baremetalisp import Device
with Device.open("/root/device") as device:
    Path("result").write_bytes(device.submit(Path("job").read_bytes()))
"""),
        "blisp-client submit job result",
    ],
    ids=["python", "libteec"],
)
def test_job_submitted_in_the_guest_opens_on_the_host(guest, client):
    job = sign_job(TOTAL.encode(), OWNER, reply_size=20_000)
    (guest.share / "job").write_bytes(job)
    guest.run(client)
    opened = open_result((guest.share / "result").read_bytes(), OWNER, guest.key, job=job)
    assert [answer.text for answer in opened.answers] == [str(sum(value for _, value in READINGS))]


def test_folder_of_another_board_is_refused(guest):
    guest.run(f"cp -r /root/device /tmp/other; sed -i s/{guest.key.raw.hex()}/{'00' * 32}/ /tmp/other/*.json")
    status, complaint = guest.attempt(python_command(f"{JOIN}Device.open('/tmp/other')"))
    assert status == 1
    assert "storage error: /tmp/other was made for another store" in complaint


def test_libteec_client_evaluates_listing_5(guest):
    assert guest.run("blisp-client eval '(lambda-test (lambda (x) (* x x))) (callback-test 5)'") == "8\n5\n"
    status, complaint = guest.attempt("blisp-client eval '(lambda-test callback-test)'")
    assert status == 1
    assert "callback-test is IO" in complaint


def test_libteec_client_collects_a_long_reply_without_running_the_request_twice(guest):
    mark = next(MARKS)
    printed = guest.run(f"blisp-client eval '(callback-test {mark}) (range 0 1000)'")
    assert printed.splitlines()[1] == f"'({' '.join(map(str, range(1000)))})"
    assert sum(str(mark) in line for line in guest.console.read_text().splitlines()) == 1


def test_libteec_gets_the_standard_error_codes(guest):
    shutil.copy(libteec_client(Path(__file__).with_name("libteec_probe.c")), guest.share / "probe")
    assert guest.run("./probe").splitlines() == [
        "another application: ERROR_ITEM_NOT_FOUND from TEE",
        "an unknown command: ERROR_NOT_SUPPORTED from TEE",
        "a value for a buffer: ERROR_BAD_PARAMETERS from TEE",
        "too long a request: ERROR_EXCESS_DATA from TEE",
        "nothing to continue: ERROR_CANCEL from TEE",
        "no buffer: ERROR_SHORT_BUFFER from service",
        "one byte too few: ERROR_SHORT_BUFFER from service",
        "the size asked for: SUCCESS from service",
    ]


def test_linux_runs_during_an_endless_request_and_killing_its_client_frees_the_device(each_guest):
    start_endless_request(each_guest)
    assert each_guest.run("sleep 0.3; kill -0 $! && echo still running") == "still running\n"
    assert each_guest.attempt("kill -9 $!; wait $!")[0] == 128 + 9
    assert each_guest.run("blisp-client eval '(reading-count \"temp\")'") == "100\n"


def test_client_that_waits_too_long_is_told_that_the_device_is_busy(guest):
    start_endless_request(guest)
    printed = guest.python(f"""{JOIN}
from baremetalisp.host import folder
folder.LOCK_WAIT_SECONDS = 0.1
try:
    device.eval("1")
except BLispError as error:
    print(error.kind, error.message)
""")
    guest.attempt("kill -9 $!; wait $!")
    assert printed == "device the device is busy with another client's request\n"


def test_interrupted_request_is_cancelled_and_the_same_client_goes_on(guest):
    printed = guest.python(f"""{JOIN}
import signal
signal.signal(signal.SIGALRM, signal.default_int_handler)
try:
    signal.setitimer(signal.ITIMER_REAL, 0.3)
    device.eval("{SPIN} (spin -1)", fuel=10**12)
except KeyboardInterrupt:
    print(device.eval("(+ 1 2)"))
""")
    assert printed == "3\n"


def test_clients_at_once_get_their_own_answers(each_guest):
    each_guest.run(f"""
for client in 1 2 3 4 5 6; do
    for turn in 1 2 3; do
        blisp-client eval "{SPIN} (+ (spin 200000) $client$turn)"
    done >answers$client 2>&1 &
done
wait
""")
    for client in range(1, 7):
        answers = (each_guest.share / f"answers{client}").read_text().split()
        assert answers == [f"{client}{turn}" for turn in (1, 2, 3)]


def test_appends_of_clients_at_once_do_not_mix_and_large_messages_pass(guest):
    printed = guest.python(f"""{JOIN}
from concurrent.futures import ThreadPoolExecutor
from baremetalisp.host import folder
folder.LOCK_WAIT_SECONDS = 600

def append(count):
    with Device.start(backend="tee") as own:
        return own.append(f"series-{{count}}", [(time, count) for time in range(count)]).count

print(*ThreadPoolExecutor(3).map(append, [17_000, 17_001, 3]))
print(len(device.eval('"' + "x" * 200_000 + '"').text))
""")
    assert printed.split() == ["17000", "17001", "3", "200002"]


def test_root_cannot_read_the_secure_ram_flash_or_uart(guest):
    normal_flash = 0x0400_0000
    assert guest.run(f"devmem {normal_flash:#x}").startswith("0x")
    for region in (BOARD.secure_ram, BOARD.flash.region, BOARD.console.registers):
        for address in (region.start, region.end() - 4):
            status, printed = guest.attempt(f"devmem {address:#x}")
            assert (status, printed) == (128 + 7, "Bus error\n")


def test_blisp_initialises_and_uses_a_device_under_trusted_firmware(tmp_path):
    OWNER.public.save(tmp_path / "owner.pub")
    OWNER.save(tmp_path / "owner.key")
    with closing(Guest(tmp_path, "--tfa")) as guest:
        assert guest.run("nproc; taskset -c 1 blisp-client eval '(* 6 7)'") == "2\n42\n"
        guest.run("blisp init device --owner owner.pub --backend tee")
        record = json.loads(guest.run("blisp eval --device device --key owner.key --json '(+ 1 2)'"))
        assert (record["ok"], record["text"]) == (True, "3")
        guest.type("dmesg -n 4")
        assert "Power down" in guest.power_off()
