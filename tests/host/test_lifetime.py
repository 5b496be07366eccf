"""What becomes of a client and its service when the other one is interrupted or killed."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from support.errors import refused
from support.processes import children_of, service_pid, state_of, wait_until, wait_until_busy

from baremetalisp import Device

API = "(export spin (n) (Pure (-> (Int) Int)) (spin n)) (export seven () (Pure (-> () Int)) 7)"
ENDLESS = {"source": "(spin 0)", "fuel": 10**12}

CLIENT = f"""
import sys
from baremetalisp import Device

with Device.start({API!r}, sys.argv[1]) as device:
    device.append("kept", [(1, 2)])
    try:
        print("started", flush=True)
        device.eval(**{ENDLESS})
    except KeyboardInterrupt:
        print(device.eval("(seven)").value, device.info()["series"]["kept"]["count"])
"""


@contextmanager
def busy_client(backend):
    """A client, in a process group of its own as under a shell, and its service in mid-request."""
    command = [sys.executable, "-c", CLIENT, backend]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True) as client:
        try:
            assert client.stdout.readline() == "started\n"
            (service,) = children_of(client.pid)
            wait_until_busy(service)
            yield client, service
        finally:
            client.kill()


def start_and_find(backend):
    device = Device.start(API, backend)
    return device, service_pid(device)


def test_ctrl_c_stops_a_running_request_and_the_device_keeps_its_api_and_readings(backend):
    with busy_client(backend) as (client, service):
        os.killpg(client.pid, signal.SIGINT)
        assert client.communicate(timeout=60)[0] == "7 1\n"
        assert state_of(service) == "Z"


def test_a_killed_client_leaves_no_child_behind(backend):
    with busy_client(backend) as (client, service):
        client.kill()
        wait_until(lambda: state_of(service) == "Z")


def test_a_child_that_dies_in_mid_request_is_a_device_error_and_is_replaced(backend):
    device, service = start_and_find(backend)
    with device, ThreadPoolExecutor(1) as thread:
        request = thread.submit(device.eval, **ENDLESS)
        wait_until_busy(service)
        os.kill(service, signal.SIGKILL)
        assert request.exception(timeout=60).kind == "device"
        assert device.eval("(seven)").value == 7


def test_a_child_that_died_while_idle_is_a_device_error_and_is_replaced(backend):
    device, service = start_and_find(backend)
    with device:
        os.kill(service, signal.SIGKILL)
        wait_until(lambda: state_of(service) == "Z")
        with refused("device"):
            device.eval("(seven)")
        assert device.eval("(seven)").value == 7


def test_a_device_outlives_the_thread_that_started_it(backend):
    threads = set(os.listdir("/proc/self/task"))
    with ThreadPoolExecutor(1) as thread:
        device = thread.submit(Device.start, API, backend).result()
    wait_until(lambda: set(os.listdir("/proc/self/task")) <= threads)
    with device:
        assert device.eval("(seven)").value == 7


def test_a_forgotten_device_stops_its_child():
    device, service = start_and_find(None)
    del device
    assert state_of(service) == "Z"


def test_a_forked_copy_can_neither_use_nor_close_the_device():
    program = """
import os
from baremetalisp import BLispError, Device

with Device.start() as device:
    if os.fork():
        os.wait()
    try:
        print(device.eval("(+ 1 2)").text)
    except BLispError as error:
        print(error.kind)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "device\n3\n"
