"""A signed job's three steps, which may be on separate machines, and updates."""

from pathlib import Path
from typing import IO, Any, Final

import click
from click.core import ParameterSource

from baremetalisp.cli.shared import options, signing
from baremetalisp.cli.shared.csv_plot import Exports, export_options
from baremetalisp.cli.shared.diagnostics import Source
from baremetalisp.cli.shared.files import decode_source, read_bytes, write_atomically
from baremetalisp.cli.shared.output import STANDARD_STREAM, Output, SourceError, about, finish, note
from baremetalisp.cli.shared.requests import (
    REQUEST,
    RequestCommand,
    limit_options,
    read_request,
    result_record,
    source_options,
)
from baremetalisp.cli.shared.sources import read_api
from baremetalisp.cli.shared.sql_input import read_sql
from baremetalisp.cli.shared.sql_output import (
    QUESTION_START,
    Files,
    parquet_option,
    show_explanation,
    show_table,
    sql_answer,
)
from baremetalisp.cli.shared.sql_questions import compile_sql, name_of_device, question_options
from baremetalisp.errors import BLispError
from baremetalisp.host.device import Device
from baremetalisp.libraries import Program
from baremetalisp.owner import (
    DevicePublicKey,
    OpenedResult,
    OwnerKey,
    OwnerPublicKey,
    open_result,
    sign_job,
    sign_update,
)
from baremetalisp.owner.envelope import Payload, claimed_fields
from baremetalisp.owner.results import check_api
from baremetalisp.secure.wire.formats import JOB_AAD

# The tag of COSE_Sign1 and the head of its array, which are not UTF-8 followed by a program.
_SIGNED_PREFIX: Final = b"\xd2\x84"


@click.command(cls=RequestCommand)
@source_options
@options.key_option()
@options.output_option("JOB", "Where to write the job.")
@limit_options
@signing.reply_time_option
@signing.for_option
@signing.encrypt_option
@click.option(
    "--to", type=options.PATH, metavar="KEY.pub", help="Approve it: seal its last value to this key."
)
@click.option("--clear", is_flag=True, help="Approve it: give its last value to whoever submits it.")
@click.option("--once", is_flag=True, help="Run it one time, and give a repeat the same reply. Needs --for.")
@click.option(
    "--for-release",
    type=click.IntRange(min=1),
    metavar="N",
    default=2,
    help="The oldest release of the devices and their APIs. From 3 on, libraries put late readings in order.",
)
@signing.serial_option
@question_options
@options.json_option
def sign(
    expression: str | None,
    file: Path | None,
    key_file: Path,
    output: Path,
    fuel: int,
    reply_size: int,
    reply_time: int | None,
    addressee: Path | None,
    encrypt: bool,
    to: Path | None,
    clear: bool,
    once: bool,
    for_release: int,
    serial: int | None,
    is_sql: bool,
    explain: bool,
    out: Output,
    **for_sql: Any,
) -> None:
    """Sign a request as a job. It is BLisp, or with --sql one SELECT.

    A job that changes a device, gets private answers or is encrypted must be signed --for that device.
    With --to or --clear it is an approved question, which anyone may submit again and again,
    unless it is signed with --once.
    """
    if not is_sql and (explain or any(for_sql.values())):
        raise click.UsageError("--table, --define, --states, --device and --explain go with --sql.")
    source = read_sql(expression, file) if is_sql else read_request(expression, file)
    key = signing.load_key(key_file)
    if is_sql:
        name = None if addressee is None else name_of_device(addressee)
        for_sql |= {"fuel": _if_given("fuel", fuel), "reply_size": _if_given("reply_size", reply_size)}
        question = compile_sql(source, key, name, for_release, **for_sql)
        if question.must_encrypt and addressee is None:
            message = "a job that holds your own tables is encrypted, which needs the device's public key"
            raise BLispError("input", message, hint="sign it with --for DEVICE.pub")
        text, fuel, reply_size = question.source, question.fuel, question.reply_size
        encrypt = encrypt or question.must_encrypt
        if explain:
            show_explanation(out, question.explanation)
    else:
        text = _text_for(source, for_release)
    job = sign_job(
        text,
        key,
        fuel=fuel,
        reply_size=reply_size,
        device=None if addressee is None else DevicePublicKey.load(addressee),
        serial=serial,
        reply_time=reply_time,
        encrypt=encrypt,
        to=None if to is None else OwnerPublicKey.load(to),
        clear=clear,
        once=once,
    )
    signing.write_signed(out, output, job, "job")
    if to is not None or clear:
        _advise_on_approval(reply_time, once, "`HAVING count(*) = N`" if is_sql else "`(complete n reducer)`")


def _if_given(option: str, value: int) -> int | None:
    """Return None for a default, which suits BLisp. SQL works out its own."""
    source = click.get_current_context().get_parameter_source(option)
    return None if source is ParameterSource.DEFAULT else value


def _text_for(source: Source, release: int) -> str:
    """A job is signed with no device to ask, so it uses what release 3 added only if told that it may."""
    in_order = None if source.program is None else source.program.in_order
    if in_order is not None and release < 3:
        note("note: a late reading would make this job fail. With --for-release 3, the device sorts them.")
    return source.text if in_order is None or release < 3 else in_order.text


def _advise_on_approval(reply_time: int | None, once: bool, guard: str) -> None:
    if once:
        note(
            "note: whoever submits this question chooses when, so a total may cover just one reading."
            f" {guard} answers only when a period has all its readings."
        )
    else:
        note(
            "warning: anyone may repeat this question as readings arrive or expire, and two totals that"
            f" differ by one reading give that reading away. Use {guard} in it, and sign it"
            " with --once --for DEVICE.pub."
        )
    note(
        "note: false readings can probe it too. Ask it only of a series that is closed to unsigned appends:"
        " a sensor's, or one with `blisp grant --append`."
    )
    if reply_time is None:
        note("warning: its running time can give readings away. Sign it with --reply-time MS.")


@click.command()
@click.argument("job", type=options.PATH)
@options.device_option()
@options.output_option("RESULT", "Where to write the result. A sealed answer needs it.", required=False)
@options.backend_option
@options.console_option
@options.json_option
def submit(
    job: Path, folder: Path, output: Path | None, backend: str | None, console: IO[str] | None, out: Output
) -> None:
    """Run a signed job, update, change or batch.

    The value of a question that was signed with --clear is printed. Any other result is sealed.
    """
    signed = read_bytes(job)
    fields = claimed_fields(signed)
    is_clear = fields.get("clear") is True
    # A refusal of anything else comes in clear, so its sealed result is only a receipt.
    if output is None and not is_clear and ("fuel" in fields or "version" in fields):
        raise click.UsageError("Missing option '-o' / '--output': the result is sealed, and must be kept.")
    with Device.open(folder, backend, console=console) as device:
        result, sender, name = device.submit(signed), device.public_key, device.name
    if output is not None:
        write_atomically(output, result)
    if is_clear:
        opened = open_result(result, None, sender, job=signed)
        if not _show_sql(out, opened, name, Files()):
            finish(_report(out, opened, None))
    elif output is None:
        out.done({}, "The device has taken it.")
    elif str(output) != STANDARD_STREAM:
        reader = "the key that it was approved for" if "to" in fields else "the key that signed it"
        out.done({"sealed": True}, f"The reply is sealed to {reader}, which can read it with `blisp open`.")


@click.command("open")
@click.argument("result", type=options.PATH)
@options.key_option(required=False)
@options.from_option
@click.option(
    "--job",
    type=options.PATH,
    metavar="JOB",
    help="Refuse the answer to any other job. For an unsigned request, give its source file.",
)
@signing.expect_api_option
@options.json_option
@export_options
@parquet_option
def open_sealed(
    result: Path,
    key_file: Path | None,
    sender: Path,
    job: Path | None,
    expect_api: Path | None,
    out: Output,
    exports: Exports,
    parquet: Path | None,
) -> None:
    """Check and open a result, and say which API computed it.

    Only the answer to a question that was signed with --clear opens without --key.
    """
    key = None if key_file is None else signing.load_key(key_file)
    device = DevicePublicKey.load(sender)
    request, source = (None, None) if job is None else _read_job(job, key)
    opened = open_result(read_bytes(result), key, device, job=request)
    if expect_api is not None:
        check_api(opened.api_hash, signing.installed_api(expect_api, opened.api_hash))
    if not out.as_json:
        note(f"Computed by {signing.api_name(opened.api_hash)}.")
    if _show_sql(out, opened, name_of_device(sender), Files(exports.csv, parquet, exports.plot)):
        if exports.columns or exports.decimals or exports.zone:
            note("warning: the job's SQL has fixed the columns, units and zone, so those options are unused.")
        return
    finish(_report(out, opened, source))
    if parquet is not None:
        raise BLispError("input", "--parquet needs the result of a job from `sign --sql`", hint="use --csv")
    if opened.answers:
        exports.write(opened.answers[-1].text)


def _show_sql(out: Output, opened: OpenedResult, device_name: str, files: Files) -> bool:
    """Show the result as a table and return True, if it is the answer to SQL."""
    if opened.error is not None or not opened.answers:
        return False
    table = sql_answer(opened.answers[-1].text, device_name)
    if table is not None:
        show_table(out, table, files, {"api": opened.api_hash.hex()})
    return table is not None


def _report(out: Output, opened: OpenedResult, source: Source | None) -> int:
    """Print each answer and then the error, if there is one. Returns the exit status."""
    api = opened.api_hash.hex()
    if opened.error is not None and source is not None and source.text.startswith(QUESTION_START):
        opened.error.line = opened.error.column = None  # The place is in BLisp that nobody wrote.
    for answer in opened.answers:
        record = result_record(answer) | {"api": api}
        if not opened.has_fuel:
            del record["fuel"]
        out.result(record, answer.text)
    return 0 if opened.error is None else out.failure(opened.error, source, api=api)


@click.command()
@click.argument("file", type=options.PATH)
@options.version_option
@options.key_option()
@options.device_option(required=False)
@options.output_option("JOB", "Write the signed update, for `blisp submit`, instead.", required=False)
@signing.for_option
@signing.encrypt_option
@signing.serial_option
@options.backend_option
@options.json_option
def update(
    file: Path,
    version: int,
    key_file: Path,
    folder: Path | None,
    output: Path | None,
    addressee: Path | None,
    encrypt: bool,
    serial: int | None,
    backend: str | None,
    out: Output,
) -> None:
    """Replace a device's API file.

    The device checks the file first, and keeps its old API if anything is wrong.
    """
    api = read_api(file)
    signing.warn_if_freezing(version)
    key = signing.load_key(key_file)
    if folder is not None and output is None and addressee is None:
        with Device.open(folder, backend) as device, about(api):
            device.update(Program(api.text), version, key, encrypt=encrypt, serial=serial)
            signing.warn_if_no_exports(device, api)
        out.done({"api-version": version}, f"The device now runs version {version} of its API.")
    elif folder is None and output is not None:
        only = None if addressee is None else DevicePublicKey.load(addressee)
        signed = sign_update(api.text, version, key, device=only, encrypt=encrypt, serial=serial)
        signing.write_signed(out, output, signed, "update")
    else:
        raise click.UsageError("Give either --device DIR, or -o JOB with or without --for.")


def _read_job(path: Path, key: OwnerKey | None) -> tuple[bytes, Source | None]:
    """Return the bytes that the result must name, and the text that its errors point into."""
    job = read_bytes(path)
    if not job.startswith(_SIGNED_PREFIX):
        try:
            source = decode_source(str(path), job)
        except SourceError:
            return job, None
        return source.text.encode(), source
    if key is None:
        return job, None
    try:
        payload = Payload("job", job, DevicePublicKey(key.public.signing), JOB_AAD)
        return job, Source(REQUEST, payload.get("source", str))
    except BLispError:  # It has no source in clear, or is another's. The hash will refuse a wrong one.
        return job, None
