"""`blisp agent`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from baremetalisp.cli import options
from baremetalisp.cli.broker import broker_options, showing_log
from baremetalisp.cli.output import Output

if TYPE_CHECKING:
    from baremetalisp.fleet import Broker


@click.command()
@options.device_option()
@broker_options
@options.json_option
def agent(folder: Path, broker: Broker, out: Output) -> None:
    """Serve a device to an MQTT broker, until stopped.

    The agent holds the device only while it answers, so other commands can use it meanwhile.
    """
    from baremetalisp.fleet import Agent

    serving = Agent(folder, broker)

    def announce() -> None:
        text = f"serving {folder} as {serving.device_id} on {broker.url}"
        out.done({"online": True, "device": serving.device_id}, text)

    with showing_log():
        serving.run(announce)
