"""Sends a program to the service, signed or not, and turns the reply into an `Outcome`."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.host import arguments
from baremetalisp.host.channel import expect
from baremetalisp.host.client import Client
from baremetalisp.host.results import Outcome, outcome_of
from baremetalisp.secure.wire import messages, replies

if TYPE_CHECKING:
    from baremetalisp.libraries import Program
    from baremetalisp.owner import OwnerKey


class Run(NamedTuple):
    """A program and the options of `Device.run`, as the caller gave them. Nothing is checked yet."""

    source: str | bytes | Program
    fuel: int
    reply_size: int
    reply_time: int | None
    encrypt: bool
    values: Mapping[str, object] | None


def run_unsigned(client: Client, run: Run) -> Outcome:
    if run.reply_time is not None or run.encrypt:
        message = "only a signed request can fix its reply time or be encrypted"
        raise BLispError("input", message, hint="sign it with --key")
    text, locate = _prepared(client, run.source, run.values)
    size = arguments.whole_number(run.reply_size, "the reply size")
    reply = client.link.exchange(messages.Eval(arguments.fuel_amount(run.fuel), size, text))
    if isinstance(reply, replies.Evaluated):
        failure = None if reply.failure is None else locate(BLispError.from_diagnostic(reply.failure))
        return outcome_of(reply.answers, failure)
    with arguments.located(locate):
        return Outcome([], None, expect(reply, replies.Sealed).result)


def run_signed(client: Client, run: Run, key: OwnerKey) -> Outcome:
    from baremetalisp.owner import sign_job

    text, locate = _prepared(client, run.source, run.values)
    fuel = arguments.fuel_amount(run.fuel)
    size = arguments.whole_number(run.reply_size, "the reply size")
    time = None if run.reply_time is None else arguments.whole_number(run.reply_time, "the reply time")
    outcome = client.sign_and_submit(
        key,
        lambda serial: sign_job(
            text,
            key,
            fuel=fuel,
            reply_size=size,
            device=client.public_key,
            serial=serial,
            reply_time=time,
            encrypt=run.encrypt,
        ),
    )
    return outcome._replace(error=outcome.error and locate(outcome.error))


def infer_types(client: Client, source: object, values: Mapping[str, object] | None) -> list[str]:
    text, locate = _prepared(client, source, values)
    with arguments.located(locate):
        return client.link.ask(messages.InferTypes(text), replies.Types).types


def _prepared(client: Client, source: object, values: Mapping[str, object] | None) -> arguments.Prepared:
    names = cache(client.names)  # The linker may ask about several names, or about none.
    return arguments.prepared_request(source, values, lambda name: name in names())
