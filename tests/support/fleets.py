"""Devices with agents, for the fleet's tests and its benchmark."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from baremetalisp import Device
from baremetalisp.fleet import Agent

SUM = '(fold-readings "temp" (lambda (time value total) (+ total value)) 0)'


def enrol(root, name, owner, values, backend=None):
    """Make the device `root/name` with these readings, and its key `root/enrolled/name.pub`."""
    (root / "enrolled").mkdir(exist_ok=True)
    with Device.create(root / name, owner.public, backend=backend) as device:
        device.append("temp", enumerate(values))
        device.public_key.save(root / "enrolled" / f"{name}.pub")
    return root / name


@contextmanager
def serving(folders, broker, patience=120):
    """Each device's agent on a thread, from when all are online."""
    agents = [Agent(folder, broker) for folder in folders]
    with ThreadPoolExecutor(len(agents)) as pool:
        try:
            running = []
            for agent in agents:
                online = threading.Event()
                running.append(pool.submit(agent.run, online.set))
                running[-1].add_done_callback(lambda _, online=online: online.set())
                assert online.wait(patience)
            yield agents
        finally:
            for agent in agents:
                agent.stop()
        for future in running:
            future.result()
