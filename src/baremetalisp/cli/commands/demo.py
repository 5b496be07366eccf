"""`blisp demo`: SQL on real readings, the BLisp behind it, the paper's listing 5, and then sharing."""

import tempfile
from contextlib import ExitStack
from decimal import Decimal
from pathlib import Path
from typing import Final

import click

import baremetalisp
from baremetalisp.cli.shared import options
from baremetalisp.cli.shared.diagnostics import Source, render
from baremetalisp.cli.shared.output import Output, error_record
from baremetalisp.cli.shared.requests import REQUEST, result_record
from baremetalisp.cli.shared.sql_output import show_table
from baremetalisp.errors import BLispError
from baremetalisp.host.device import Device
from baremetalisp.host.values import parse_value
from baremetalisp.libraries import prepare
from baremetalisp.owner import Grant, OwnerKey, open_result, sign_job
from baremetalisp.secure.wire.replies import Answer

READINGS: Final = Path(baremetalisp.__file__).with_name("data") / "seattle-temps.csv"

MONTHS: Final = """\
SELECT month(time) AS month, round(avg(value), 1) AS mean, max(value) AS highest,
       count(*) FILTER (value > 70) AS warm_hours
FROM temp GROUP BY 1 ORDER BY 1"""

WARM_HOURS: Final = "SELECT count(*) FROM temp WHERE value > 70"

LISTING_4: Final = """\
(export callback-test (x) (IO (-> (Int) Int))
  (call-rust x 0 0))
(export lambda-test (f) (Pure (-> ((Pure (-> (Int) Int))) Int))
  (mul2 (f 2)))
(defun mul2 (x) (Pure (-> (Int) Int))
  (* 2 x))"""

LISTING_5: Final = (
    "(lambda-test (lambda (x) (* x x)))",
    "(callback-test 5)",
    "(lambda-test callback-test)",
    "(lambda-test (lambda (x) (let ((_ (callback-test 1))) x)))",
    "(mul2 10)",
)

QUERY: Final = """\
(fold-readings "temp"
  (lambda (time tenths so-far)
    (let (([count total highest warm] so-far))
      [(+ count 1)
       (+ total tenths)
       (if (> tenths highest) tenths highest)
       (if (> tenths 700) (+ warm 1) warm)]))
  [0 0 -9999 0])"""

MONTHLY_TOTALS: Final = """\
(import stats)
(import series)
(import calendar)
(let ((cold (then (below 65.0 (both count total))
              (lambda ([hours degrees]) (/ (- (* 650 hours) (round (* 10.0 degrees))) 10)))))
  (match (over "temp" 1262304000 1293840000 (complete 8759 (by-month (utc) cold)))
    ((Some months) (map (lambda ([_ _ degree-hours]) degree-hours) months))
    (None Nil)))"""

RELAY: Final = '(< (fold-readings "temp" (lambda (_ tenths _) tenths) 0) 450)'

STUDY: Final = """\
(private-sum "temp" 1262304000 1293840000 2000
  (lambda (day) (if (any? (lambda ([_ tenths]) (> tenths 700)) day) 1 0))
  0 1 0.5)"""

FLEET_STUDY: Final = """\
SELECT hour(time) // 6 * 6 AS from_hour, private_avg(value, 50, 80) AS mean
FROM temp WHERE time >= '2010-06-01' AND time < '2010-09-01' GROUP BY 1 ORDER BY 1"""

# How many tenths of a degree warmer than Seattle's station each made-up home is.
HOMES: Final = {"harbour": -20, "hill": -10, "park": 0, "suburb": 10, "centre": 20}

_SHOWN_BYTES: Final = 32
_DAY: Final = 86_400
# In milliseconds: enough for a year's readings, on the compiled service and on a slower one.
_NATIVE_REPLY_TIME: Final = 100
_SLOWER_REPLY_TIME: Final = 1500


@click.command()
@options.backend_option
@options.json_option
def demo(backend: str | None, out: Output) -> None:
    """Show the whole idea, on throw-away devices."""
    from baremetalisp.tables.ingest import ingest_file
    from baremetalisp.tables.options import Options

    owner = OwnerKey.generate()
    with tempfile.TemporaryDirectory(prefix="blisp-demo-") as scratch:
        with Device.create(Path(scratch) / "seattle", owner.public, backend=backend) as device:
            stored = ingest_file(device, READINGS, "temp", Options(column="temp", time="date"))
            _show_sql(out, device, owner)
            _show_blisp(out, device, owner, stored.decimals)
            readings = device.read("temp", owner)
        _show_listing_5(out, backend)
        _show_household(out, backend, Path(scratch) / "household", readings)
        _show_fleet(out, backend, readings)


def _show_sql(out: Output, device: Device, owner: OwnerKey) -> None:
    _heading(out, "1. SQL on readings that stay where they are")
    _say(out, f"The {device.backend} backend: {device.info()['protection']}")
    _say(out, "A new device stores Seattle's hourly temperatures of 2010 (°F, from NOAA), encrypted.")
    _say(out, "Its owner asks this. It runs on the device, and only the owner can open the answer:", MONTHS)
    show_table(out, device.sql(MONTHS, owner))


def _show_listing_5(out: Output, backend: str | None) -> None:
    with Device.start(LISTING_4, backend) as device:
        _heading(out, "\n3. An API that takes programs")
        _say(out, "The service loads this API file (the paper's listing 4):", LISTING_4)
        _say(out, "The normal world sends it source text (listing 5), which it checks before running any:")
        for request in LISTING_5:
            _say(out, f"\nblisp> {request}")
            outcome = device.run(request)
            for result in outcome.results:
                out.result(result_record(result), result.text)
            if outcome.error is not None:
                _show_refusal(out, outcome.error, Source(REQUEST, request))


def _show_blisp(out: Output, device: Device, owner: OwnerKey, decimals: int) -> None:
    from baremetalisp.sql.databases import OpenDevice
    from baremetalisp.sql.options import Options
    from baremetalisp.tools.sql.explanations import laid_out

    _heading(out, "\n2. The BLisp behind it")
    _say(out, "The device knows no SQL. The asker's machine compiles it to BLisp, as `--explain` shows for:")
    _say(out, f"\n    {WARM_HOURS}", laid_out(OpenDevice(device, owner).explain(WARM_HOURS, Options())))
    _say(
        out, "BLisp can be written by hand too. The owner signs this, and the normal world injects it:", QUERY
    )
    job = sign_job(QUERY, owner, device=device.public_key)
    sealed = device.submit(job)
    middle = sealed[len(sealed) // 2 :][:_SHOWN_BYTES]
    _say(
        out,
        f"The normal world holds only ciphertext: {len(sealed)} signed bytes, whatever the answer.",
        f"… {middle.hex(' ', 4)} …",
    )
    opened = open_result(sealed, owner, device.public_key, job=job)
    if opened.error is not None:
        raise opened.error
    [answer] = opened.answers
    count, total, highest, warm = parse_value(answer.text)
    total, highest = (Decimal(units).scaleb(-decimals) for units in (total, highest))
    _say(out, "The owner checks the device's signature, and opens it with the owner's key:", answer.text)
    out.result(result_record(answer), f"{count} readings, sum {total}, maximum {highest}, {warm} above 70")


def _show_household(out: Output, backend: str | None, folder: Path, readings: list[tuple[int, int]]) -> None:
    _heading(out, "\n4. One household and three parties")
    owner, thermometer = OwnerKey.generate(), OwnerKey.generate()
    with Device.create(folder, owner.public, backend=backend) as device:
        device.change(Grant(thermometer.public, append="temp"), owner)
        device.append_signed("temp", readings, thermometer, decimals=1)
        _say(out, "A household's thermometer sends the same readings, signed and encrypted to its device.")
        _say(out, "Nobody else can append to that series, so nobody can probe it with false readings.")
        reply_time = _NATIVE_REPLY_TIME if device.backend == "native" else _SLOWER_REPLY_TIME
        _show_utility(out, device, owner, reply_time)
        _show_relay(out, device, owner, reply_time)
        _show_researcher(out, device, owner)


def _show_utility(out: Output, device: Device, owner: OwnerKey, reply_time: int) -> None:
    utility = OwnerKey.generate()
    _say(
        out,
        f"\nThe owner approves one question for the utility, with a fixed reply time of {reply_time} ms."
        "\nIt gives each month's need for heating, in degree-hours below 65 °F:",
        MONTHLY_TOTALS,
    )
    question = prepare(MONTHLY_TOTALS).text
    job = sign_job(
        question, owner, device=device.public_key, to=utility.public, once=True, reply_time=reply_time
    )
    totals = _only_answer(device, job, utility)
    out.result(_approved_record(totals), f"The utility opens its monthly totals: {totals.text}")
    _say(
        out,
        "Two totals that differed by one reading would give it away. So `complete` gives none unless the year"
        "\nhas all its readings, and the job runs only once. A question of the utility's own is refused:",
    )
    try:
        device.eval(QUERY, key=utility)
    except BLispError as refusal:
        _show_refusal(out, refusal, None)


def _show_relay(out: Output, device: Device, owner: OwnerKey, reply_time: int) -> None:
    _say(out, "\nThe owner approves another in clear. Is the latest reading below 45 °F?", RELAY)
    is_cold = _only_answer(device, sign_job(RELAY, owner, clear=True, reply_time=reply_time), None)
    text = f"The device's Linux learns, of each new reading, whether to switch the relay on: {is_cold.text}"
    out.result(_approved_record(is_cold), text)


def _show_researcher(out: Output, device: Device, owner: OwnerKey) -> None:
    researcher = OwnerKey.generate()
    device.change(Grant(researcher.public, series="temp", epsilon=1.0, unit=_DAY), owner)
    _say(
        out,
        "\nA researcher is granted private answers, with a budget of ε = 1 for each day, and writes any"
        "\nfunction of one day. On about how many days did it pass 70 °F? Each answer costs 0.5:",
        STUDY,
    )
    for _ in range(3):
        outcome = device.run(STUDY, key=researcher)
        for result in outcome.results:
            out.result(result_record(result), f"The researcher gets a noisy answer: {result.text}")
        if outcome.error is not None:
            _say(out, "The budget is spent, so the device refuses a third:")
            _show_refusal(out, outcome.error, Source(REQUEST, STUDY))


def _show_fleet(out: Output, backend: str | None, readings: list[tuple[int, int]]) -> None:
    from baremetalisp.sql.engine import run
    from baremetalisp.sql.options import Options
    from baremetalisp.sql.private.nearby import NearbyFleet

    _heading(out, "\n5. A researcher and a small fleet")
    researcher, operator = OwnerKey.generate(), OwnerKey.generate()
    with ExitStack() as devices:
        hub = devices.enter_context(Device.start(backend=backend, owner=operator.public))
        hub.change(Grant(researcher.public, aggregate=True), operator)
        keys = [hub.public_key]
        grant = Grant(
            researcher.public, series="temp", epsilon=1.0, unit=_DAY, min_epsilon=0.1, aggregators=keys
        )
        homes = {}
        for name, warmer in HOMES.items():
            owner = OwnerKey.generate()
            homes[name] = devices.enter_context(Device.start(backend=backend, owner=owner.public))
            homes[name].append("temp", [(time, tenths + warmer) for time, tenths in readings], decimals=1)
            homes[name].change(grant, owner)
        _say(
            out,
            f"{len(HOMES)} made-up homes have those readings, each up to 2 °F warmer or colder."
            "\nTheir owners grant ε = 1 for each day, and name an aggregator, which sums the homes' sealed"
            "\nshares and adds the noise once. Whoever has its key could read raw readings, so a real fleet"
            "\nnames two. The researcher asks for the summer's daily profile:",
            FLEET_STUDY,
        )
        options = Options(epsilon=1.0, aggregators=keys)
        show_table(out, run(FLEET_STUDY, NearbyFleet(homes, [hub], researcher), options))
        _say(out, "\nEach true mean lies within mean_error of the answer, 95 times in 100.")


def _only_answer(device: Device, job: bytes, key: OwnerKey | None) -> Answer:
    opened = open_result(device.submit(job), key, device.public_key, job=job)
    if opened.error is not None:
        raise opened.error
    return opened.answers[-1]


def _approved_record(answer: Answer) -> dict[str, object]:
    return {name: value for name, value in result_record(answer).items() if name != "fuel"}


def _show_refusal(out: Output, error: BLispError, source: Source | None) -> None:
    """Print a refusal with the results, since it is what the demo set out to show."""
    if out.as_json:
        out.record(error_record(error))
    else:
        click.echo(render(error, source))


def _heading(out: Output, text: str) -> None:
    _say(out, click.style(text, bold=True) + "\n")


def _say(out: Output, text: str, block: str = "") -> None:
    if not out.as_json:
        click.echo(text)
        if block:
            click.echo("\n" + "".join(f"    {line}\n" for line in block.split("\n")))
