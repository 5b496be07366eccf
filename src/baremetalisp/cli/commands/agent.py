"""`blisp agent`."""

from __future__ import annotations

import signal
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Final

import click

from baremetalisp.cli.shared import options
from baremetalisp.cli.shared.broker import broker_options, showing_log
from baremetalisp.cli.shared.files import read_bytes
from baremetalisp.cli.shared.output import Output, note
from baremetalisp.cli.shared.running import stopping_gently, to_interval, to_seconds
from baremetalisp.errors import BLispError

if TYPE_CHECKING:
    from baremetalisp.fleet import Broker
    from baremetalisp.tables.live.tally import Tally

_SIGNED_START: Final = (b"\xd2\x84", b"\x84")  # of COSE_Sign1, with its tag and without


@click.command()
@options.device_option()
@broker_options
@click.option(
    "--subscribe",
    "subscriptions",
    type=options.unicode_text,
    metavar="TOPIC=SERIES",
    multiple=True,
    help="Store a topic's messages. Settings may follow, as in ,field=ENERGY.Power. May be repeated.",
)
@click.option(
    "--report",
    "reports",
    metavar="NAME=JOB",
    multiple=True,
    help="Submit a signed job on a schedule, and publish its result. May be repeated.",
)
@click.option(
    "--every", metavar="TIME", callback=to_seconds, help="How often to report, such as 15m, 1h or 1d."
)
@click.option(
    "--time-limit",
    metavar="TIME",
    default="60s",
    show_default=True,
    callback=to_seconds,
    help="Stop a job that runs for longer.",
)
@click.option(
    "--commit-every",
    metavar="TIME",
    callback=to_interval,
    help="Gather readings for this long. The default is 1m on tee, and otherwise 0.",
)
@options.json_option
def agent(
    folder: Path,
    broker: Broker,
    subscriptions: tuple[str, ...],
    reports: tuple[str, ...],
    every: float | None,
    time_limit: float,
    commit_every: float | None,
    out: Output,
) -> None:
    """Serve a device to an MQTT broker, until stopped.

    The agent holds the device only while it answers or stores, so other commands can use it meanwhile.
    """
    from baremetalisp.fleet import Agent

    if bool(reports) != (every is not None):
        raise click.UsageError("--report and --every go together.")
    serving = Agent(
        folder,
        broker,
        subscriptions=subscriptions,
        reports=_jobs(reports),
        every=every,
        time_limit=time_limit,
        commit_every=commit_every,
    )

    def announce() -> None:
        text = f"serving {folder} as {serving.device_id} on {broker.url}"
        out.done({"online": True, "device": serving.device_id}, text)

    # Readings that have been gathered are stored first. A QoS 0 message would not come again.
    with showing_log(), stopping_gently(serving.stop) if subscriptions else nullcontext(()) as signals:
        serving.run(announce)
    if subscriptions:
        note(_summary(serving.tally))
    for number in signals:
        signal.raise_signal(number)


def _summary(tally: Tally) -> str:
    parts = [f"readings stored: {tally.stored.total()}"]
    parts += [f"waiting: {tally.waiting.total()}"] if tally.waiting.total() else []
    return "; ".join(
        [*parts, *(f"left out as {reason}: {count}" for reason, count in tally.left_out.items())]
    )


def _jobs(reports: tuple[str, ...]) -> dict[str, bytes]:
    jobs: dict[str, bytes] = {}
    for name, _, path in (text.partition("=") for text in reports):
        if not path or name in jobs:
            raise click.UsageError("each --report must be NAME=JOB, with a name of its own.")
        jobs[name] = read_bytes(Path(path))
        if not jobs[name].startswith(_SIGNED_START):
            raise BLispError("input", f"{path} is not a signed job", hint="`blisp sign` makes one")
    return jobs
