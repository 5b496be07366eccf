"""The layer of `Device` that runs requests."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from baremetalisp.errors import BLispError
from baremetalisp.host import arguments
from baremetalisp.host.channel import expect
from baremetalisp.host.client import Client
from baremetalisp.host.results import (
    Outcome,
    Result,
    all_results,
    outcome_of,
)
from baremetalisp.secure.lang.limits import DEFAULT_FUEL
from baremetalisp.secure.wire import messages, replies
from baremetalisp.secure.wire.messages import DEFAULT_REPLY_SIZE

if TYPE_CHECKING:
    from baremetalisp.libraries import Program
    from baremetalisp.owner import OwnerKey


class Evaluating(Client):
    def eval(
        self,
        source: str | bytes | Program,
        fuel: int = DEFAULT_FUEL,
        *,
        key: OwnerKey | None = None,
        reply_size: int = DEFAULT_REPLY_SIZE,
        reply_time: int | None = None,
        encrypt: bool = False,
        values: Mapping[str, object] | None = None,
    ) -> Result:
        """The last expression's result. With `key`, the request is signed and its sealed reply opened.

        A signed request can also take a fixed `reply_time`, in milliseconds, and `encrypt` its source.
        `values` binds names to Python values. Imports are looked for in the working folder.
        """
        outcome = self.run(
            source,
            fuel,
            key=key,
            reply_size=reply_size,
            reply_time=reply_time,
            encrypt=encrypt,
            values=values,
        )
        return all_results(outcome)[-1]

    def eval_all(
        self,
        source: str | bytes | Program,
        fuel: int = DEFAULT_FUEL,
        *,
        key: OwnerKey | None = None,
        reply_size: int = DEFAULT_REPLY_SIZE,
        reply_time: int | None = None,
        encrypt: bool = False,
        values: Mapping[str, object] | None = None,
    ) -> list[Result]:
        """Like `eval`, but with a result for each expression."""
        return all_results(
            self.run(
                source,
                fuel,
                key=key,
                reply_size=reply_size,
                reply_time=reply_time,
                encrypt=encrypt,
                values=values,
            )
        )

    def run(
        self,
        source: str | bytes | Program,
        fuel: int = DEFAULT_FUEL,
        *,
        key: OwnerKey | None = None,
        reply_size: int = DEFAULT_REPLY_SIZE,
        reply_time: int | None = None,
        encrypt: bool = False,
        values: Mapping[str, object] | None = None,
    ) -> Outcome:
        """Like `eval_all`, but the program's failure, or a reply that stays sealed, is returned."""
        if key is not None:
            outcome = self.run_signed(
                source,
                fuel,
                key=key,
                reply_size=reply_size,
                reply_time=reply_time,
                encrypt=encrypt,
                values=values,
            )
            return outcome._replace(sealed=None)
        if reply_time is not None or encrypt:
            message = "only a signed request can fix its reply time or be encrypted"
            raise BLispError("input", message, hint="sign it with --key")
        text, locate = self._prepared(source, values)
        size = arguments.whole_number(reply_size, "the reply size")
        reply = self._link.exchange(messages.Eval(arguments.fuel_amount(fuel), size, text))
        if isinstance(reply, replies.Evaluated):
            failure = None if reply.failure is None else locate(BLispError.from_diagnostic(reply.failure))
            return outcome_of(reply.answers, failure)
        with arguments.located(locate):
            return Outcome([], None, expect(reply, replies.Sealed).result)

    def run_signed(
        self,
        source: str | bytes | Program,
        fuel: int = DEFAULT_FUEL,
        *,
        key: OwnerKey,
        reply_size: int = DEFAULT_REPLY_SIZE,
        reply_time: int | None = None,
        encrypt: bool = False,
        values: Mapping[str, object] | None = None,
    ) -> Outcome:
        """Like `run` with a key, but the outcome also keeps the result as it came, in `sealed`."""
        from baremetalisp.owner import sign_job

        text, locate = self._prepared(source, values)
        fuel = arguments.fuel_amount(fuel)
        size = arguments.whole_number(reply_size, "the reply size")
        time = None if reply_time is None else arguments.whole_number(reply_time, "the reply time")
        outcome = self._sign_and_submit(
            key,
            lambda serial: sign_job(
                text,
                key,
                fuel=fuel,
                reply_size=size,
                device=self.public_key,
                serial=serial,
                reply_time=time,
                encrypt=encrypt,
            ),
        )
        return outcome._replace(error=outcome.error and locate(outcome.error))

    def call(
        self,
        name: str,
        /,
        *values: object,
        fuel: int = DEFAULT_FUEL,
        key: OwnerKey | None = None,
        reply_size: int = DEFAULT_REPLY_SIZE,
        reply_time: int | None = None,
        encrypt: bool = False,
    ) -> Result:
        """Call a function. A `Code` argument is source; any other is quoted as data."""
        from baremetalisp.host.values import call_source
        from baremetalisp.libraries import Program

        return self.eval(
            Program(call_source(name, values)),
            fuel,
            key=key,
            reply_size=reply_size,
            reply_time=reply_time,
            encrypt=encrypt,
        )

    def types(
        self, source: str | bytes | Program, *, values: Mapping[str, object] | None = None
    ) -> list[str]:
        """The type of each expression, without running any."""
        text, locate = self._prepared(source, values)
        with arguments.located(locate):
            return self._link.ask(messages.InferTypes(text), replies.Types).types

    def exports(self) -> dict[str, str]:
        """The type of each function that the API exports."""
        return dict(self._link.ask(messages.DescribeApi(), replies.ApiDescription).exports)

    def names(self) -> list[str]:
        """Every name that a request can use."""
        return self._link.ask(messages.DescribeApi(), replies.ApiDescription).names

    def _prepared(self, source: object, values: Mapping[str, object] | None) -> arguments.Prepared:
        return arguments.prepared_request(source, values, lambda name: name in self.names())
