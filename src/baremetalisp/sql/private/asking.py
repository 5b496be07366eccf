"""Asks the devices a private statement, once it is sure that each of them could answer."""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Final, TypeVar

from baremetalisp.errors import BLispError
from baremetalisp.owner.rounds import Aggregation, in_grant_order
from baremetalisp.owner.sharing import Granted
from baremetalisp.secure.lang.limits import MAX_FUEL
from baremetalisp.secure.service.privacy.natives import millionths
from baremetalisp.secure.wire.formats import EPSILON_SCALE, SHARE_OVERHEAD, WORD_BYTES
from baremetalisp.sql import private
from baremetalisp.sql.catalog import DeviceFacts
from baremetalisp.sql.compiler import Statement
from baremetalisp.sql.datatypes import HUGEINT, VARCHAR
from baremetalisp.sql.errors import Unsupported, error
from baremetalisp.sql.finish import failure_of
from baremetalisp.sql.plan import Local, Scan, nodes
from baremetalisp.sql.private.error_bars import estimates_columns, private_aggregate, with_errors
from baremetalisp.sql.private.estimates import Totals, half_width
from baremetalisp.sql.private.layout import Layout
from baremetalisp.sql.private.program import function_for
from baremetalisp.sql.private.question import Question, refusal, without_filters
from baremetalisp.sql.render import Renderer
from baremetalisp.sql.replies import Count, Many, read
from baremetalisp.sql.result import Table
from baremetalisp.sql.rewrite import rewritten
from baremetalisp.sql.targets import Target, Terms

T = TypeVar("T")

log: Final = logging.getLogger("baremetalisp")

_REPLY_OVERHEAD: Final = 1024
_BYTES_PER_TOTAL: Final = 22
# Noise alone passes this many half-widths about once in 16,000 statements.
_SURELY_FAILED: Final = 3
_SPENT: Final = "the devices that did answer have spent this statement's budget"


class PrivateStatement:
    """Making one checks and compiles the statement. Only `answer` spends any budget."""

    def __init__(self, statement: Statement, target: Target) -> None:
        self._statement = statement
        self._target = target
        self._epsilon = _epsilon(statement.options.epsilon)
        self._aggregators = in_grant_order(statement.options.aggregators or ())
        if self._aggregators and not target.is_fleet:
            raise error("input", "an aggregator serves only a fleet", hint="use `blisp fleet sql`")
        self.left_out = dict(target.unreached)
        try:
            names = tuple(name for name, _ in statement.described(without_filters(statement.text)))
            query = statement.binder().query(statement.tree)
            self._query = replace(query, plan=rewritten(query.plan, statement.calls), names=names)
        except Unsupported as failure:
            raise refusal(failure.message, failure.place) from None
        is_fleet = target.is_fleet and len(statement.catalog.devices) > 1
        self._question = Question(private_aggregate(self._query.plan), statement.calls, is_fleet)
        self._layout = Layout(
            self._question, self._granting_devices(), statement.bench, self._epsilon, bool(self._aggregators)
        )
        self._functions = {
            name: function_for(member, self._layout, statement)
            for name, member in self._layout.members.items()
        }
        self._seconds = 0.0
        # The collector's part is tried on no rows, so that it is not refused after the charge.
        self._table([])

    def explanation(self) -> str:
        surveyed = self._survey()
        layout, totals = self._layout, Totals(self._layout)
        for name in surveyed:
            member = layout.members[name]
            totals.add_units(member)
            totals.add_vector(member.tags, [0] * layout.length(member), 0 if self._aggregators else 1)
        totals.add_vector(
            list(layout.tags.values()), [0] * len(layout.tags) * layout.block, len(self._aggregators)
        )
        noise = "Each device adds its own noise."
        if self._aggregators:
            noise = f"Each sends only shares, and {len(self._aggregators)} aggregator(s) each add noise once."
        units = sum(len(layout.members[name].schedule.units) for name in surveyed)
        lines = [f"A private answer over {units:,} units on {len(surveyed):,} device(s). {noise}"]
        for measure, (least, most) in zip(self._question.measures, totals.widest_errors(), strict=True):
            size = f"±{least:.3g}" if f"{least:.3g}" == f"{most:.3g}" else f"±{least:.3g} to ±{most:.3g}"
            proviso = ", if every unit has rows in each group" if measure.kind == private.AVERAGE else ""
            lines.append(f"Error of {measure.column.name}, at 95%: {size}{proviso}.")
        lines.append(f"Time: about {self._seconds:.1f} s on the slowest device.")
        if surveyed:
            left = min(surveyed.values())
            verdict = "" if left >= self._epsilon else " That is too little."
            lines.append(
                f"Budget: it costs each unit epsilon {_shown(self._epsilon)}, and the least that any has left"
                f" is {_shown(left)}.{verdict} Nothing has been spent."
            )
            first = min(surveyed)
            lines += ["", f"The BLisp for {first}:", self._functions[first].totals(self._epsilon)]
        return "\n".join(lines)

    def answer(self) -> Table:
        for name, left in self._survey().items():
            if left < self._epsilon:
                message = (
                    f"that would overspend the privacy budget, of which some units have {_shown(left)} left"
                )
                self.left_out[name] = BLispError(
                    "denied", message, hint="ask with less, or about other times"
                )
        self._require_devices("nothing has been spent")
        totals = Totals(self._layout)
        if names := [name for name in self._functions if name not in self.left_out]:
            failed, draws = (self._pool if self._aggregators else self._add_up)(names, totals)
            self._warn_of_failures(failed, draws)
        table = self._table(totals.rows())
        table.left_out = dict(sorted(self.left_out.items()))
        return table

    def _table(self, rows: list[tuple[Any, ...]]) -> Table:
        bench = self._statement.bench
        columns, errors = estimates_columns(self._question)
        estimates = Local(bench.load(rows, [column.type for column in columns]), columns)
        query = with_errors(self._query, estimates, errors)
        return Table(bench, Renderer(_no_series).query(query.plan, query.outputs), query.names)

    def _granting_devices(self) -> dict[str, tuple[DeviceFacts, Granted]]:
        """Return the devices whose grants allow the statement, and leave out those that have its series."""
        wanted = {node.series for node in nodes(self._query.plan) if isinstance(node, Scan)}
        granting = {}
        for name, facts in self._statement.catalog.devices.items():
            own = wanted & facts.series.keys()
            if (objection := self._objection(facts, own)) is None:
                assert facts.grant is not None
                granting[name] = facts, facts.grant
            elif own or not wanted:
                self.left_out[name] = objection
        self._require_devices("")
        return granting

    def _objection(self, facts: DeviceFacts, series: set[str]) -> BLispError | None:
        grant = facts.grant
        if grant is None or grant.epsilon is None:
            hint = (
                "the owner can use `blisp grant --epsilon`; an owner or a reader asks with sum, avg and count"
            )
            return BLispError("denied", "private answers need a private grant", hint=hint)
        if outside := series - set(grant.series):
            return BLispError("denied", f'the series "{min(outside)}" is not in this key\'s grant')
        if not facts.private_totals:
            hint = "upgrade the device, or copy the lines of private-totals into its API file"
            return BLispError("name", "its API has no private-totals", hint=hint)
        if grant.suspended:
            hint = "the owner can grant again"
            return BLispError(
                "denied", "this grant is suspended, since a call overran or was cut off", hint=hint
            )
        if self._epsilon < round((grant.min_epsilon or 0) * EPSILON_SCALE):
            return BLispError(
                "denied", f"this grant takes no call with an epsilon below {grant.min_epsilon:g}"
            )
        if self._aggregators and grant.aggregators != self._aggregators:
            named = ", ".join(key.raw.hex()[:16] for key in grant.aggregators) or "none"
            hint = "give every one of them with --aggregator (aggregators=), or none"
            return BLispError("denied", f"its grant names other aggregators: {named}", hint=hint)
        return None

    def _require_devices(self, note: str) -> None:
        """Raise the devices' errors, unless the answer may be partial and some device is left."""
        is_any_left = bool(self._statement.catalog.devices.keys() - self.left_out.keys())
        if self.left_out and not (self._statement.options.partial and is_any_left):
            failure = failure_of(self.left_out, self._target.is_fleet, is_any_left)
            failure.message += f" ({note})" if note and self._target.is_fleet else ""
            raise failure

    def _ask(
        self, sources: Mapping[str, str], size: int, stage: str, accept: Callable[[str, str], T]
    ) -> dict[str, T]:
        """Return what `accept` makes of each device's name and reply, and leave out those that fail."""
        options = self._statement.options
        terms = Terms(
            MAX_FUEL if options.fuel is None else options.fuel,
            options.reply_size or size + _REPLY_OVERHEAD,
            options.reply_time,
            options.encrypt or self._question.has_own_tables,
            extra_seconds=self._seconds,
        )
        if terms.reply_size < size + _REPLY_OVERHEAD:  # The device would find that out after the charge.
            message = f"the reply may need {size + _REPLY_OVERHEAD:,} bytes"
            raise error("size", message, hint="leave out --reply-size (reply_size=)")
        accepted = {}
        for name, reply in (self._target.ask(sources, terms, stage) if sources else {}).items():
            try:
                if isinstance(reply, BLispError):
                    raise BLispError(reply.kind, reply.message[:500], hint=reply.hint[:500])
                accepted[name] = accept(name, reply)
            except BLispError as failure:
                self.left_out[name] = failure
        return accepted

    def _survey(self) -> dict[str, int]:
        """Return the least budget that each device has left, in millionths, and note their time."""
        sources = {name: function.survey() for name, function in self._functions.items()}
        found = self._ask(sources, 0, "checking budgets", lambda _, text: read(text, (Count(), HUGEINT)))
        self._require_devices("nothing has been spent")
        self._seconds = min(max((each[0] for each in found.values()), default=0) / 1000, 86_400)
        return {name: left for name, (_, left) in found.items()}

    def _require_same_units(self, name: str, units: int) -> None:
        if units != len(self._layout.members[name].schedule.units):
            raise BLispError("denied", "its grant changed while it was being asked")

    def _add_up(self, names: list[str], totals: Totals) -> tuple[float, int]:
        """Have each device add its own noise. Returns the count of failed units, and its draws of noise."""
        layout = self._layout

        def accept(name: str, text: str) -> int:
            member = layout.members[name]
            units, failed, vector = read(text, (Count(), HUGEINT, Many(HUGEINT)))
            self._require_same_units(name, units)
            if len(vector) != layout.length(member):
                raise BLispError("verification", "its reply has another number of totals")
            totals.add_units(member)
            totals.add_vector(member.tags, vector, 1)
            return int(failed)

        sources = {name: self._functions[name].totals(self._epsilon) for name in names}
        size = _BYTES_PER_TOTAL * max(layout.length(layout.members[name]) for name in names)
        failed = self._ask(sources, size, "asking", accept)
        self._require_devices(_SPENT)
        return sum(failed.values()), len(failed)

    def _pool(self, names: list[str], totals: Totals) -> tuple[float, int]:
        """Have the aggregators add the noise. Returns as `_add_up` does."""
        layout, draws = self._layout, len(self._aggregators)
        tags = list(layout.tags.values())
        length = len(tags) * layout.block
        aggregation = Aggregation(
            self._target.signer(),
            self._aggregators,
            self._target.relay,
            epsilon=self._epsilon,
            clip=layout.clip,
            length=length,
        )

        def accept(name: str, text: str) -> list[bytes]:
            units, shares = read(text, (Count(), Many(VARCHAR)))
            self._require_same_units(name, units)
            return aggregation.checked_shares(shares)

        rounds = aggregation.open()
        sources = {
            name: self._functions[name].shares(self._epsilon, rounds, number)
            for number, name in enumerate(names, 1)
        }
        try:
            size = draws * 2 * ((length + 2) * WORD_BYTES + SHARE_OVERHEAD)
            shares = self._ask(sources, size, "asking", accept)
            self._require_devices(_SPENT)
        except BLispError:
            aggregation.abandon()
            raise
        try:
            aggregation.add([shares[name] for name in names if name in shares])
            *vector, failed = aggregation.release()
        except BLispError as failure:
            aggregation.abandon()
            failure.message += " (the round is lost, and so is the budget that the devices spent on it)"
            raise
        for name in shares:
            totals.add_units(layout.members[name])
        totals.add_vector(tags, vector, draws)
        return failed / layout.clip, draws

    def _warn_of_failures(self, failed: float, draws: int) -> None:
        off_by = half_width(draws) * 2 * EPSILON_SCALE / self._epsilon
        if failed > 0.5 + _SURELY_FAILED * off_by:
            log.warning(
                "warning: about %d of the %d units failed, as they do on an overflow or a failed cast."
                " Each counts as the middle of its bounds, which the error columns do not allow for.",
                round(failed),
                self._layout.unit_count,
            )


def _epsilon(given: object) -> int:
    if given is None:
        hint = "say how much budget to spend on each unit, as in --epsilon 0.5 (epsilon=0.5)"
        raise error("input", "a private aggregate needs an epsilon", hint=hint)
    if isinstance(given, bool) or not isinstance(given, int | float) or not 0.000001 <= given < math.inf:
        raise error("input", f"epsilon must be a number from 0.000001 up, not {given!r}")
    return millionths(float(given))


def _shown(millionths: int) -> str:
    return f"{millionths / EPSILON_SCALE:.6f}".rstrip("0").rstrip(".")


def _no_series(plan: object) -> str:
    raise refusal("it reads a series outside its private aggregates")
