"""Applying a signed change: a grant, a revocation, a transfer, a wipe, a setting or a correction.

Each is staged whole, and then committed together with its serial and its result.
"""

from typing import Final

from baremetalisp.prim.crypto import HASH_BYTES, KEY_BYTES
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.service.access.anchor import encode_anchor, stage_header
from baremetalisp.secure.service.access.authenticate import Change, Role, check_sealing_key
from baremetalisp.secure.service.access.corrections import stage_deletion, stage_replacement
from baremetalisp.secure.service.access.guard import admit_settings, denied
from baremetalisp.secure.service.access.policy import (
    NO_SERIAL,
    Account,
    Grant,
    Policy,
    Revocation,
    encode_policy,
)
from baremetalisp.secure.service.access.salvage import stage_salvage
from baremetalisp.secure.service.access.serials import stage_serial
from baremetalisp.secure.service.sealing import receipt
from baremetalisp.secure.service.state import State
from baremetalisp.secure.service.store.flash.header import Settings
from baremetalisp.secure.service.store.series.rules import AFTER_LATEST, EARLIEST, check_name
from baremetalisp.secure.service.store.store import Store
from baremetalisp.secure.wire.fields import Fields, bad_payload
from baremetalisp.secure.wire.formats import MAX_AGGREGATORS
from baremetalisp.secure.wire.ranges import check_privacy, check_range, check_reply_time, check_serial

COMMON_FIELDS: Final = "action device serial"
MAX_HOLDERS: Final = 64
MAX_REVOCATIONS: Final = 256
# Neither limit stops a revocation or the recovery key, so a thief cannot use them to keep a device.
MAX_ACCOUNTS: Final = 1024
MAX_POLICY_BYTES: Final = 262_144


def apply_change(state: State, change: Change) -> bytes:
    """Commit a change, and return its result: a correction's counts, or `false` if it revoked nothing."""
    store = state.store()
    if store.damage != "" and change.signer.role == Role.RECOVERY:
        stage_salvage(state, change)
    if change.action != "replace":
        store.cancel_append()  # it may be to a series that is now closed or wiped
    if change.action == "delete" or change.action == "replace":
        result = (
            stage_deletion(state, change) if change.action == "delete" else stage_replacement(state, change)
        )
        stage_serial(store, change, result)
    elif change.action == "transfer":
        result = receipt(state, change, "true", "Bool")
        transfer(store, change, result)
        state.loaded = None  # it may have taken the API away
    else:
        changed = stage_change(state, change)
        result = receipt(state, change, "true" if changed else "false", "Bool")
        stage_serial(store, change, result)
    store.commit()
    return result


def stage_change(state: State, change: Change) -> bool:
    store = state.store()
    fields = change.fields
    policy = change.signer.policy
    if change.action == "grant":
        grant(state, change)
    elif change.action == "revoke-holder":
        return revoke_holder(store, policy, fields)
    elif change.action == "revoke-job":
        return revoke_job(policy, fields)
    elif change.action == "revoke-all-jobs":
        fields.allow_only(COMMON_FIELDS)
        policy.revoke_jobs(change.signer.account, change.serial)
        # An owner whose tools cannot give an update a serial must still be able to update.
        if change.header_serial != NO_SERIAL:
            change.signer.account.updates_need_serials = True
    elif change.action == "wipe":
        fields.allow_only(COMMON_FIELDS)
        policy.drop_grants(store)
        store.wipe()
    elif change.action == "configure":
        configure(state, change)
    else:
        raise bad_payload('its "action" is not one that this device knows')
    return True


def grant(state: State, change: Change) -> None:
    fields = change.fields
    policy = change.signer.policy
    settings = state.store().settings
    reads = fields.has("series")
    terms = " series since until epsilon unit min-epsilon aggregators" if reads else ""
    fields.allow_only(COMMON_FIELDS + " holder append aggregate" + terms)
    keys = read_keys(fields, "holder")
    account = policy.account(keys[:KEY_BYTES], keys[KEY_BYTES:])
    if policy.is_recovery_key(account):
        raise denied("the recovery key can only transfer the device, so it takes no grant")
    is_owner = account is change.signer.account
    # Or a holder could hand in another's signing key, and have that one's answers sealed to its own key.
    if account.sealing_key != keys[KEY_BYTES:] and (account.has_rights() or is_owner):
        raise denied("that signing key is in use with another sealing key", "revoke it first")
    account.sealing_key = keys[KEY_BYTES:]
    if reads:
        if is_owner:
            raise denied("that is the owner's key, which no grant can limit", "make a key for the holder")
        account.grant = read_grant(fields)
    appends = series_names(fields, "append")
    if fields.flag("aggregate"):
        account.aggregates = True
    elif not reads and len(appends) == 0:
        raise bad_payload('a grant needs "series", "append" or "aggregate"')
    for name in appends:
        if name in settings.sensors:
            raise denied(f'series "{name}" is a sensor\'s, so only the secure UART may feed it')
        give_series(policy, account, name)
    admit_settings(state.platform, policy, settings.allow_unsigned)
    if len(policy.holders()) > MAX_HOLDERS or len(encode_policy(policy)) > MAX_POLICY_BYTES:
        message = f"a device has room for {MAX_HOLDERS} holders, and {MAX_POLICY_BYTES} bytes about them"
        raise fault(ErrorKind.SIZE, message, "revoke a holder, or name fewer series")


def read_grant(fields: Fields) -> Grant:
    series = series_names(fields, "series")
    since = fields.integer("since") if fields.has("since") else EARLIEST
    until = fields.integer("until") if fields.has("until") else AFTER_LATEST
    if len(series) == 0:
        raise bad_payload('"series" is empty')
    check_range('a grant\'s "since"', since, EARLIEST, AFTER_LATEST - 1)
    check_range('a grant\'s "until"', until, since + 1, AFTER_LATEST)
    if not any(fields.has(name) for name in ["epsilon", "unit", "min-epsilon", "aggregators"]):
        return Grant(series, since, until, 0, 0, False)
    check_privacy(fields.number("epsilon"), fields.number("unit"))
    private = Grant(series, since, until, fields.number("epsilon"), fields.number("unit"), False)
    private.least_epsilon = fields.number("min-epsilon") if fields.has("min-epsilon") else 0
    check_range('a grant\'s "min-epsilon"', private.least_epsilon, 0, private.epsilon)
    private.aggregators = fields.blob("aggregators") if fields.has("aggregators") else b""
    if len(private.aggregators) % KEY_BYTES != 0 or len(private.aggregators) > MAX_AGGREGATORS * KEY_BYTES:
        raise bad_payload(f'"aggregators" must be at most {MAX_AGGREGATORS} keys of {KEY_BYTES} bytes each')
    return private


def give_series(policy: Policy, appender: Account, name: str) -> None:
    """Close a series to unsigned appends, and to any earlier appender."""
    for account in policy.accounts:
        if name in account.appends:
            account.appends.remove(name)
    appender.appends.append(name)
    policy.close_series(name)


def revoke_holder(store: Store, policy: Policy, fields: Fields) -> bool:
    fields.allow_only(COMMON_FIELDS + " holder")
    keys = read_keys(fields, "holder")
    account = policy.account(keys[:KEY_BYTES], keys[KEY_BYTES:])
    had_rights = account.has_rights()
    account.drop_rights()
    store.forget_reply(account.signing_key)
    return had_rights


def revoke_job(policy: Policy, fields: Fields) -> bool:
    fields.allow_only(COMMON_FIELDS + " job job-serial")
    job_hash = fields.blob("job")
    if len(job_hash) != HASH_BYTES:
        raise bad_payload('"job" must be a SHA-256 hash')
    serial = NO_SERIAL
    if fields.has("job-serial"):
        serial = fields.number("job-serial")
        check_serial(serial)
    if policy.is_revoked(job_hash):
        return False
    if len(policy.revocations) == MAX_REVOCATIONS:
        if not policy.revocations[0].inherited:
            message = f"{MAX_REVOCATIONS} jobs are revoked already, which is the limit"
            raise fault(ErrorKind.SIZE, message, "use `blisp revoke --all-jobs`, or revoke the job's holder")
        policy.revocations.pop(0)
    policy.revocations.append(Revocation(job_hash, serial, False))
    return True


def configure(state: State, change: Change) -> None:
    fields = change.fields
    policy = change.signer.policy
    allows = fields.flag("allow-unsigned")
    timing = " unsigned-reply-time" if allows else ""
    fields.allow_only(COMMON_FIELDS + " reopen store-size allow-unsigned" + timing)
    if fields.has("store-size"):
        state.store().grow(fields.number("store-size"))
    for name in fields.names("reopen"):
        if len([account for account in policy.accounts if name in account.appends]) > 0:
            raise denied("that series still has an appender", "revoke the appender first")
        if name in policy.closed_series:
            policy.closed_series.remove(name)
    if fields.has("allow-unsigned"):
        policy.unsigned_reply_time = 0
        if fields.has("unsigned-reply-time"):
            policy.unsigned_reply_time = fields.number("unsigned-reply-time")
            check_reply_time(policy.unsigned_reply_time)
        policy.unsigned_by_change = allows
        admit_settings(state.platform, policy, allows)
        stage_header(state.store(), policy, allows, change.serial)


def transfer(store: Store, change: Change, result: bytes) -> None:
    """Stage a new owner. Nothing that the old one signed works again, even if the device comes back to it.

    After a sale or a theft the old owner is not to be trusted, so its API and its settings go too.
    """
    change.fields.allow_only(COMMON_FIELDS + " owner wipe")
    keys = read_keys(change.fields, "owner")
    wipes = change.fields.flag("wipe")
    policy = change.signer.policy
    settings = store.next_settings()
    by_recovery = policy.is_recovery_key(change.signer.account)
    old = policy.account(settings.owner_signing_key, settings.owner_sealing_key)
    new = policy.account(keys[:KEY_BYTES], keys[KEY_BYTES:])
    if len(policy.accounts) > MAX_ACCOUNTS and not by_recovery:
        raise fault(ErrorKind.SIZE, f"this device has known {MAX_ACCOUNTS} keys", "use the recovery key")

    change.signer.account.serial = change.serial
    old.serial = max(max(store.last_serial(), old.serial), change.serial)
    old.api_version = store.api_version()
    policy.revoke_jobs(old, old.serial)
    policy.admit_owner(new, change.serial)
    for revocation in policy.revocations:
        revocation.serial = NO_SERIAL
        revocation.inherited = True
    policy.drop_grants(store)
    allow_unsigned = settings.allow_unsigned and not policy.unsigned_by_change
    if wipes or by_recovery:
        allow_unsigned = False
        policy.secret_api = False
        store.forget_api()
    if not allow_unsigned:
        policy.unsigned_reply_time = 0
        policy.unsigned_by_change = False
    if wipes:
        policy.recovery = b""
        policy.closed_series = []
        store.wipe()
    anchor = encode_anchor(policy, new.serial, new.api_version)
    store.set_settings(Settings(keys[:KEY_BYTES], keys[KEY_BYTES:], allow_unsigned, settings.sensors, anchor))
    store.set_api_version(new.api_version)
    store.record_job(new.serial, change.hash, result)
    store.set_policy(encode_policy(policy))


def read_keys(fields: Fields, name: str) -> bytes:
    """Return a signing key and then a sealing key, as one field holds them."""
    keys = fields.blob(name)
    if len(keys) != 2 * KEY_BYTES:
        raise bad_payload(f'"{name}" must be two public keys of {KEY_BYTES} bytes each')
    check_sealing_key(keys[KEY_BYTES:])
    return keys


def series_names(fields: Fields, field: str) -> list[str]:
    names = fields.names(field)
    for name in names:
        check_name(name)
    return names
