"""What the owner has shared, as the claims that `info` shows and a token signs."""

from baremetalisp.prim.crypto import sha256
from baremetalisp.secure.service.access.policy import NO_SERIAL, Account
from baremetalisp.secure.service.state import State
from baremetalisp.secure.service.store.series.rules import AFTER_LATEST, EARLIEST
from baremetalisp.secure.wire.cbor import (
    encode_array,
    encode_bool,
    encode_bytes,
    encode_integer,
    encode_map,
    encode_text,
)


def sharing_claims(state: State) -> list[tuple[bytes, bytes]]:
    """Return encoded keys and values. A feature that is not in use has no claim."""
    claims: list[tuple[bytes, bytes]] = []
    store = state.opened
    if store is None:
        return claims
    policy = state.policy()
    holders = policy.holders()
    if len(holders) > 0:
        claims.append((encode_text("grants"), encode_array([encode_holder(each) for each in holders])))
    if len(policy.recovery) > 0:
        claims.append((encode_text("recovery"), encode_bytes(sha256(policy.recovery))))
    if len(policy.revocations) > 0:
        hashes = [encode_bytes(each.hash) for each in policy.revocations]
        claims.append((encode_text("revoked-jobs"), encode_array(hashes)))
    if len(policy.closed_series) > 0:
        claims.append((encode_text("closed-series"), encode_names(policy.closed_series)))
    if policy.unsigned_reply_time > 0:
        claims.append((encode_text("unsigned-reply-time"), encode_integer(policy.unsigned_reply_time)))
    through = policy.account(store.settings.owner_signing_key, b"").jobs_revoked_through
    if through != NO_SERIAL:
        claims.append((encode_text("jobs-revoked-through"), encode_integer(through)))
    return claims


def encode_holder(account: Account) -> bytes:
    entries = [
        (encode_text("holder"), encode_bytes(sha256(account.signing_key + account.sealing_key))),
        (encode_text("last-serial"), encode_integer(max(account.serial, account.jobs_revoked_through))),
    ]
    grant = account.grant
    if grant is not None:
        entries.append((encode_text("series"), encode_names(grant.series)))
        if grant.since != EARLIEST:
            entries.append((encode_text("since"), encode_integer(grant.since)))
        if grant.until != AFTER_LATEST:
            entries.append((encode_text("until"), encode_integer(grant.until)))
        if grant.epsilon > 0:
            entries.append((encode_text("epsilon"), encode_integer(grant.epsilon)))
            entries.append((encode_text("unit"), encode_integer(grant.unit)))
            entries.append((encode_text("suspended"), encode_bool(grant.suspended)))
        if grant.least_epsilon > 0:
            entries.append((encode_text("min-epsilon"), encode_integer(grant.least_epsilon)))
        if len(grant.aggregators) > 0:
            entries.append((encode_text("aggregators"), encode_bytes(grant.aggregators)))
    if account.aggregates:
        entries.append((encode_text("aggregate"), encode_bool(True)))
    if len(account.appends) > 0:
        entries.append((encode_text("append"), encode_names(account.appends)))
    return encode_map(entries)


def encode_names(names: list[str]) -> bytes:
    return encode_array([encode_text(name) for name in names])
