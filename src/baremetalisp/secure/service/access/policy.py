"""What has been granted, spent and revoked, as the store keeps it. The rules that use it are in `guard`."""

from dataclasses import dataclass
from typing import Final

from baremetalisp.prim.crypto import KEY_BYTES
from baremetalisp.secure.service.privacy.budget import Span
from baremetalisp.secure.service.store.encoding import Reader, Writer
from baremetalisp.secure.service.store.store import Store

FORMAT: Final = 2
NO_SERIAL: Final = -1
NEW_SERIES: Final = ""  # among the closed series, it stands for all that are yet to be made


@dataclass(slots=True)
class Grant:
    """The right to read `series` from `since` up to `until`, in Unix seconds.

    If `epsilon` is not 0, it gives only private answers, and each `unit` of seconds has that many millionths.
    """

    series: list[str]
    since: int
    until: int
    epsilon: int
    unit: int
    suspended: bool
    least_epsilon: int = 0  # of one call
    aggregators: bytes = b""  # their public keys, one after another


class Account:
    """One key's rights and history. The history outlives the rights, so that no old message works again."""

    def __init__(self, signing_key: bytes, sealing_key: bytes) -> None:
        self.signing_key = signing_key
        self.sealing_key = sealing_key
        self.grant: Grant | None = None
        self.appends: list[str] = []
        self.aggregates = False  # it may open rounds on this device
        self.serial: int = 0  # the store keeps the present owner's
        self.jobs_revoked_through: int = NO_SERIAL
        self.updates_need_serials = False  # or one with none could be from before the revocation
        self.api_version: int = 0  # where a former owner's updates had got to
        self.spent: list[Span] = []

    def has_rights(self) -> bool:
        return self.grant is not None or len(self.appends) > 0 or self.aggregates

    def has_history(self) -> bool:
        return self.serial > 0 or self.jobs_revoked_through != NO_SERIAL or len(self.spent) > 0

    def drop_rights(self) -> None:
        self.grant = None
        self.appends = []
        self.aggregates = False


@dataclass(slots=True)
class Revocation:
    """One revoked message. `serial` is known only for the present owner's own jobs."""

    hash: bytes
    serial: int
    inherited: bool  # from a former owner


class Policy:
    """A device that has never shared anything has this as it starts."""

    def __init__(self) -> None:
        self.recovery = b""  # the recovery key's signing key and then its sealing key
        self.unsigned_reply_time: int = 0  # milliseconds
        self.unsigned_by_change = False  # a signed change allowed unsigned requests, and not `init`
        self.secret_api = False  # the API came encrypted
        self.history_lost = False  # with every commit, so a key that seems new may not be
        self.closed_series: list[str] = []
        self.revocations: list[Revocation] = []
        self.accounts: list[Account] = []

    def account(self, signing_key: bytes, sealing_key: bytes) -> Account:
        """Return a key's account, which is new and empty if the key has none."""
        for account in self.accounts:
            if account.signing_key == signing_key:
                return account
        self.accounts.append(Account(signing_key, sealing_key))
        return self.accounts[-1]

    def holders(self) -> list[Account]:
        return [account for account in self.accounts if account.has_rights()]

    def is_recovery_key(self, account: Account) -> bool:
        return account.signing_key == self.recovery[:KEY_BYTES]

    def is_revoked(self, message_hash: bytes) -> bool:
        return message_hash in [revocation.hash for revocation in self.revocations]

    def drop_grants(self, store: Store) -> None:
        for account in self.accounts:
            account.drop_rights()
            store.forget_reply(account.signing_key)

    def revoke_jobs(self, owner: Account, through: int) -> None:
        """Revoke the owner's jobs up to a serial, and forget the single revocations that this covers."""
        owner.jobs_revoked_through = max(owner.jobs_revoked_through, through)
        self.revocations = [
            each for each in self.revocations if each.serial == NO_SERIAL or each.serial > through
        ]

    def admit_owner(self, new: Account, serial: int) -> None:
        """Make sure that nothing which a new owner signed as an earlier one works again."""
        if self.history_lost:
            new.serial = max(new.serial, serial)
            new.jobs_revoked_through = max(new.jobs_revoked_through, serial)
        new.updates_need_serials = new.jobs_revoked_through != NO_SERIAL

    def close_series(self, name: str) -> None:
        if name not in self.closed_series:
            self.closed_series.append(name)


def encode_policy(policy: Policy) -> bytes:
    """Encode a policy for the store. Whether a grant is suspended does not change the length."""
    writer = Writer()
    writer.unsigned(FORMAT)
    writer.sized(policy.recovery)
    writer.unsigned(policy.unsigned_reply_time)
    writer.flag(policy.unsigned_by_change)
    writer.flag(policy.secret_api)
    writer.flag(policy.history_lost)
    write_names(writer, policy.closed_series)
    writer.unsigned(len(policy.revocations))
    for revocation in policy.revocations:
        writer.sized(revocation.hash)
        writer.signed(revocation.serial)
        writer.flag(revocation.inherited)
    kept = [account for account in policy.accounts if account.has_rights() or account.has_history()]
    writer.unsigned(len(kept))
    for account in kept:
        write_account(writer, account)
    return writer.finish()


def write_account(writer: Writer, account: Account) -> None:
    writer.raw(account.signing_key + account.sealing_key)
    grant = account.grant
    writer.flag(grant is not None)
    if grant is not None:
        write_names(writer, grant.series)
        for number in [grant.since, grant.until, grant.epsilon, grant.unit]:
            writer.signed(number)
        writer.flag(grant.suspended)
        writer.unsigned(grant.least_epsilon)
        writer.sized(grant.aggregators)
    write_names(writer, account.appends)
    for number in [account.serial, account.jobs_revoked_through, account.api_version]:
        writer.signed(number)
    writer.flag(account.updates_need_serials)
    writer.flag(account.aggregates)
    writer.unsigned(len(account.spent))
    for span in account.spent:
        for number in [span.start, span.end - span.start, span.amount]:
            writer.signed(number)


def write_names(writer: Writer, names: list[str]) -> None:
    writer.unsigned(len(names))
    for name in names:
        writer.text(name)


def decode_policy(data: bytes) -> Policy:
    policy = Policy()
    if len(data) == 0:
        return policy
    reader = Reader(data)
    version = reader.unsigned()
    assert version <= FORMAT, "the store's own format number changes with the policy's"
    policy.recovery = reader.sized()
    policy.unsigned_reply_time = reader.unsigned()
    policy.unsigned_by_change = reader.flag()
    policy.secret_api = reader.flag()
    policy.history_lost = version > 1 and reader.flag()
    policy.closed_series = read_names(reader)
    for _ in range(reader.unsigned()):
        policy.revocations.append(Revocation(reader.sized(), reader.signed(), reader.flag()))
    policy.accounts = [read_account(reader, version) for _ in range(reader.unsigned())]
    return policy


def read_account(reader: Reader, version: int) -> Account:
    account = Account(reader.raw(KEY_BYTES), reader.raw(KEY_BYTES))
    if reader.flag():
        series = read_names(reader)
        account.grant = Grant(
            series, reader.signed(), reader.signed(), reader.signed(), reader.signed(), reader.flag()
        )
        if version > 1:
            account.grant.least_epsilon = reader.unsigned()
            account.grant.aggregators = reader.sized()
    account.appends = read_names(reader)
    account.serial = reader.signed()
    account.jobs_revoked_through = reader.signed()
    account.api_version = reader.signed()
    account.updates_need_serials = version > 1 and reader.flag()
    account.aggregates = version > 1 and reader.flag()
    for _ in range(reader.unsigned()):
        start = reader.signed()
        account.spent.append(Span(start, start + reader.signed(), reader.signed()))
    return account


def read_names(reader: Reader) -> list[str]:
    return [reader.text() for _ in range(reader.unsigned())]
