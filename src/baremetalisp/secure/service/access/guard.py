"""Who may do what. docs/audit/security.md has these rules as a table, and says where the others are.

`admit_message` decides which key may send which kind of message, and `admit_unsigned_append` which series
take readings from anyone. A `Guard` then stands between one running request and each native that it calls.
"""

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import Diagnostic, ErrorKind, Fault, fault
from baremetalisp.secure.lang.meter import Meter
from baremetalisp.secure.lang.natives import World
from baremetalisp.secure.lang.values import Value
from baremetalisp.secure.service.access.authenticate import Batch, Change, Job, Role, Signed, Signer, Update
from baremetalisp.secure.service.access.policy import (
    NEW_SERIES,
    NO_SERIAL,
    Account,
    Grant,
    Policy,
    encode_policy,
)
from baremetalisp.secure.service.access.salvage import stage_salvage
from baremetalisp.secure.service.access.serials import dated, require_new_serial, serial_remedy
from baremetalisp.secure.service.natives.context import Access, Context, Native
from baremetalisp.secure.service.platform import Clock, Platform
from baremetalisp.secure.service.privacy.budget import after_spending, most_spent
from baremetalisp.secure.service.sealing import Seal
from baremetalisp.secure.service.state import State
from baremetalisp.secure.service.store.series.rules import EARLIEST
from baremetalisp.secure.service.store.series.segments import Readings
from baremetalisp.secure.service.timing import Patience, ReplyTimer, require_clock
from baremetalisp.secure.wire.replies import Sealed


def admit_message(signed: Signed) -> None:
    signer = signed.signer
    is_owner = signer.role == Role.OWNER
    is_recovery_key = signer.policy.is_recovery_key(signer.account)
    # A thief of the owner's key must not be able to revoke the recovery key's salvage or transfer.
    recovers = signer.role == Role.RECOVERY or (is_recovery_key and isinstance(signed, Change))
    if signer.policy.is_revoked(signed.hash) and not recovers:
        raise denied("the owner has revoked this job")
    if isinstance(signed, Job):
        admit_job(signed)
    elif isinstance(signed, Batch):
        if signed.series not in signer.account.appends:
            raise denied("this key may not append to that series", "the owner can use `blisp grant --append`")
    elif isinstance(signed, Change) and signed.is_step:
        if not signer.account.aggregates:
            raise denied("this key may not open rounds here", "the owner can use `blisp grant --aggregate`")
    elif isinstance(signed, Change) and signed.action == "transfer":
        if not is_owner and not is_recovery_key:
            raise denied("only the owner or the recovery key may transfer a device")
    elif not is_owner:
        raise denied("only the owner may change a device or update its API")
    elif isinstance(signed, Update):
        admit_update(signed)


def admit_job(job: Job) -> None:
    signer = job.signer
    if signer.role != Role.OWNER:
        if signer.account.grant is None and not (signer.role == Role.RECOVERY and job.is_salvage):
            raise denied("this key has no grant to run jobs")
        if job.is_approved_question:
            raise denied("only the owner may approve a question for others")
    require_unrevoked(signer.account, job.serial)


def admit_update(update: Update) -> None:
    account = update.signer.account
    if update.header_serial != NO_SERIAL:
        require_unrevoked(account, update.header_serial)
    elif account.updates_need_serials:
        raise denied(
            "this update has no serial, so it may be one of this key's revoked jobs",
            "sign it again with release 3 or later",
        )


def require_unrevoked(account: Account, serial: int) -> None:
    through = account.jobs_revoked_through
    if serial <= through:
        raise denied(
            f"this key's jobs are revoked, up to the serial {dated(through)}", serial_remedy(through)
        )


def admit_unsigned_append(state: State, series: str) -> None:
    closed = state.policy().closed_series
    if series in closed:
        hint = "use `blisp ingest --key APPENDER.key`, or have the owner run `blisp configure --reopen`"
        raise denied(f'series "{series}" takes only signed batches', hint)
    if NEW_SERIES in closed and not state.store().has_series(series):
        hint = "the owner can allow it again with `blisp configure --reopen ''`"
        raise denied("since a salvage, no unsigned append may make a new series", hint)


def admit_settings(platform: Platform, policy: Policy, allow_unsigned: bool) -> None:
    """Refuse a state in which unsigned requests would reveal more than the owner has been promised."""
    if policy.unsigned_reply_time > 0:
        require_clock(platform, "fix a reply time")
        if platform.storage_is_visible():
            raise denied(
                "the normal world sees this board's storage being read, so a reply time hides nothing"
            )
    elif allow_unsigned and len([each for each in policy.accounts if each.grant is not None]) > 0:
        raise denied(
            "plain --allow-unsigned lets anyone learn the readings, so it cannot go with a --series grant",
            "use `blisp configure` with --unsigned-reply-time MS or --no-unsigned",
        )


class Natives:
    """Every native on offer. Those from `first_of_module` on come from a natives module."""

    def __init__(self, offered: list[Native], first_of_module: i64) -> None:
        self.offered = offered
        self.first_of_module: i64 = first_of_module


class Guard(World):
    """Stands between one request and the natives. `job` is None if the request is not signed."""

    def __init__(self, natives: Natives, seal: Seal, source: bytes, job: Job | None) -> None:
        self.natives = natives
        self.state: State = seal.state
        self.platform = seal.state.platform
        self.seal = seal
        self.source = source
        self.job = job
        self.signer = Signer(Role.NOBODY, Policy(), Account(b"", b"")) if job is None else job.signer
        self.changed = False
        self.changed_for_good = False  # outside the store, where no rollback reaches
        self.spent = False  # some of a privacy budget
        self.patience = Patience(self.platform, 0)
        self.timer: ReplyTimer | None = None
        # Set once the request may have seen a secret. It is a sealed failure until the answer replaces it.
        self.reply: bytes | None = None

    def saw_secret(self) -> bool:
        return self.reply is not None

    def admit(self, fuel: i64) -> None:
        self.platform.poll()

    def call(self, native: i64, arguments: list[Value], meter: Meter) -> Value:
        called = self.natives.offered[native]
        of_module = native >= self.natives.first_of_module
        if self.saw_secret() and called.access != Access.SECRET and not called.quiet:
            raise denied(f"{called.name} has a visible effect, so it cannot run once a secret has been read")
        if called.access == Access.OWNER:
            self.admit_owner_call(called)
        elif called.access == Access.SECRET:
            if self.signer.role == Role.HOLDER and of_module:
                raise denied(f"{called.name} reads secrets that no grant covers")
            if not self.saw_secret():
                self.admit_first_secret_call(called, meter)
        return called.call(GuardedContext(self, meter, called.access, of_module), arguments)

    # Changing the device

    def admit_owner_call(self, called: Native) -> None:
        job = self.job
        # The recovery key's only job is a salvage.
        if job is None or self.signer.role == Role.HOLDER:
            raise denied(f"{called.name} needs a job that the owner signed", "use --key OWNER.key")
        if job.is_approved_question:
            raise denied("an approved question changes nothing")
        if not job.names_this_device:
            raise denied(f"{called.name} needs a job signed for this device", "sign it with --for DEVICE.pub")
        if not self.changed_for_good:
            require_new_serial(self.state.store(), job)
        if not called.quiet:
            if not called.undoable and not self.changed_for_good:
                self.use_up_serial(job)
            self.changed = True

    def use_up_serial(self, job: Job) -> None:
        """Commit the serial before the effect, or the normal world could cancel the job and replay it."""
        interrupted = Diagnostic(ErrorKind.DEVICE, "the job was interrupted, and may have had its effect")
        self.state.store().commit_job_alone(job.serial, job.hash, self.seal.failure(interrupted))
        self.changed_for_good = True

    def salvage(self) -> list[str]:
        job = self.job
        assert job is not None
        losses = stage_salvage(self.state, job)
        if self.signer.role == Role.RECOVERY and len(losses) == 0:
            raise denied("the recovery key may salvage only a damaged store, and this one is whole")
        return losses

    # Reading secrets

    def admit_first_secret_call(self, called: Native, meter: Meter) -> None:
        store = self.state.owned_store()
        job = self.job
        if store is None:
            raise denied(f"{called.name} reads secrets, and this device has no owner to seal them to")
        if job is None and not store.settings.allow_unsigned:
            raise denied(
                f"{called.name} reads secrets, which needs a job that the owner signed", "use --key OWNER.key"
            )
        if self.changed:
            raise denied("a request that has changed something cannot also read secrets", "send two jobs")
        platform = self.platform
        reply_time = self.state.policy().unsigned_reply_time if job is None else job.reply_time
        if reply_time > 0:
            require_clock(platform, "fix a reply time")
        stopped = Diagnostic(
            ErrorKind.DEVICE, "the service crashed or ran out of memory before it could answer"
        )
        reply = Sealed(self.seal.failure(stopped)).encode()
        platform.reply_if_crashed(reply)
        self.reply = reply
        if reply_time > 0:
            self.timer = ReplyTimer(platform, reply_time, reply, len(self.source), meter)

    def readable_times(self, series: str, start: int, end: int) -> tuple[int, int]:
        """Return the part of a range, in the series' own units of time, that this request may read."""
        if self.signer.role != Role.HOLDER:
            return start, end
        grant = self.signer.account.grant
        if grant is None or grant.epsilon > 0:
            raise denied("this key may get only private answers", "use private-sum or private-histogram")
        self.admit_series(grant, series)
        per_second = self.state.store().series(series).ticks_per_second()
        since, until = max(start, grant.since * per_second), min(end, grant.until * per_second)
        # The fuel for searching an empty range elsewhere would show where readings lie outside the grant.
        return (since, until) if since < until else (EARLIEST, EARLIEST)

    def admit_series(self, grant: Grant, series: str) -> None:
        if series not in grant.series:
            raise denied("that series is not in this key's grant")

    # Private answers

    def private_grant(self) -> Grant:
        grant = self.signer.account.grant
        if self.signer.role != Role.HOLDER or grant is None or grant.epsilon == 0:
            raise denied("private answers need a private grant", "the owner can use `blisp grant --epsilon`")
        return grant

    def spend(self, start: int, end: int, epsilon: int) -> None:
        """Commit a charge on the seconds from `start` up to `end`, with the job's serial, or refuse it."""
        grant = self.private_grant()
        account = self.signer.account
        job = self.job
        if grant.suspended:
            raise denied(
                "this grant is suspended, since a call overran or was cut off", "the owner can grant again"
            )
        if job is None or not job.names_this_device:
            raise denied(
                "a private answer needs a job signed for this device", "sign it with --for DEVICE.pub"
            )
        if epsilon < grant.least_epsilon:
            raise denied(f"this grant takes no call with an epsilon below {grant.least_epsilon} millionths")
        if not self.spent:
            require_new_serial(self.state.store(), job)
        if most_spent(account.spent, start, end) + epsilon > grant.epsilon:
            raise denied(
                "that would overspend the privacy budget", "(privacy-left from until) says what remains"
            )
        if start < end:
            account.spent = after_spending(account.spent, start, end, epsilon)
        account.serial = job.serial
        # The normal world can cause an overrun of a wall clock, see it, and cancel the job before it is
        # recorded. So there the grant is suspended in advance, until `record_outcome` says otherwise.
        grant.suspended = self.platform.clock() == Clock.WALL
        self.commit_policy()
        self.spent = True

    def record_outcome(self, overran: bool) -> None:
        """Suspend the grant after an overrun. The same is written either way, before anything shows it."""
        self.private_grant().suspended = overran
        self.commit_policy()
        if overran:
            raise fault(ErrorKind.TIME, "the call overran its time, so the grant is suspended")

    def commit_policy(self) -> None:
        store = self.state.store()
        store.set_policy(encode_policy(self.signer.policy))
        store.commit()


class GuardedContext(Context):
    """What a native is handed. Its readings are only those that the request's key may see."""

    def __init__(self, guard: Guard, meter: Meter, access: Access, of_module: bool) -> None:
        super().__init__(guard.state, meter, access, guard.saw_secret())
        self.of_module = of_module
        self.guard = guard

    def readable_times(self, series: str, start: int, end: int) -> tuple[int, int]:
        timer = self.guard.timer
        if timer is not None:
            timer.admit_read()  # every read begins by asking this
        return self.guard.readable_times(series, start, end)


class PrivateSeries:
    """A series of a private grant, with ranges in seconds. It can be read only once budget has been spent."""

    def __init__(self, guard: Guard, name: str) -> None:
        guard.admit_series(guard.private_grant(), name)
        self._guard = guard
        self._store = guard.state.store()
        self.name = name
        self.per_second = self._store.series(name).ticks_per_second()

    def most_readings(self, start: int, end: int) -> int:
        """Return a number that the readings in a range of times cannot exceed, from the index alone."""
        return self._store.most_readings(self.name, start * self.per_second, end * self.per_second)

    def read(self, position: i64, start: int, end: int) -> Readings | None:
        assert self._guard.spent
        return self._store.read(self.name, position, start * self.per_second, end * self.per_second)

    def forget_reads(self) -> None:
        self._store.forget_reads()


def guard_of(context: Context) -> Guard:
    assert isinstance(context, GuardedContext)
    return context.guard


def denied(message: str, hint: str = "") -> Fault:
    return fault(ErrorKind.DENIED, message, hint)
