"""From the bytes that the normal world hands over to what a known key provably asked for.

Whether that key may ask for it is decided in `guard`.
"""

from enum import IntEnum
from typing import Final

from baremetalisp.prim.crypto import KEY_BYTES, sha256, sha512, wipe, x25519_shared
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.service.access.anchor import read_anchor
from baremetalisp.secure.service.access.policy import NO_SERIAL, Account, Policy
from baremetalisp.secure.service.state import State
from baremetalisp.secure.wire.cose import parse
from baremetalisp.secure.wire.fields import Fields, bad_payload
from baremetalisp.secure.wire.formats import BATCH_AAD, CHANGE_AAD, JOB_AAD, SALVAGE_SOURCE, UPDATE_AAD
from baremetalisp.secure.wire.hpke import unseal
from baremetalisp.secure.wire.ranges import (
    check_fuel,
    check_range,
    check_reply_size,
    check_reply_time,
    check_serial,
    check_version,
)

JOB_FIELDS: Final = "source encrypted-source fuel serial reply-size device reply-time to clear once"
UPDATE_FIELDS: Final = "api encrypted-api version device"
BATCH_FIELDS: Final = "device serial series decimals time-decimals states encrypted-readings"


class Role(IntEnum):
    NOBODY = 0  # the request is not signed
    OWNER = 1
    RECOVERY = 2
    HOLDER = 3


class Signer:
    """Who sent a request. `account` lies in `policy`, which is this request's own copy to change and save."""

    def __init__(self, role: Role, policy: Policy, account: Account) -> None:
        self.role = role
        self.policy = policy
        self.account = account


class Signed:
    """A message whose signature is good. One that names another device is refused."""

    def __init__(self, state: State, signer: Signer, message_hash: bytes, fields: Fields) -> None:
        self.signer = signer
        self.hash = message_hash
        self.serial: int = 0
        # An update's serial is in its protected header, which older devices pass over. Older tools send none.
        self.header_serial: int = NO_SERIAL
        self.names_this_device = fields.has("device")
        if self.names_this_device and fields.blob("device") != state.device_key():
            raise fault(ErrorKind.DENIED, "this was signed for another device")


class Job(Signed):
    def __init__(self, state: State, signer: Signer, message_hash: bytes, fields: Fields) -> None:
        fields.allow_only(JOB_FIELDS)
        check_fuel(fields.number("fuel"))
        check_reply_size(fields.number("reply-size"))
        super().__init__(state, signer, message_hash, fields)
        self.serial = read_serial(fields)
        self.fuel: i64 = fields.number("fuel")
        self.reply_size: i64 = fields.number("reply-size")
        self.reply_time: int = 0  # milliseconds, or 0 if it is not fixed
        if fields.has("reply-time"):
            self.reply_time = fields.number("reply-time")
            check_reply_time(self.reply_time)
        self.once = fields.flag("once")
        if self.once and not self.names_this_device:
            raise bad_payload('"once" needs "device"')
        self.in_clear = fields.flag("clear")
        self.is_approved_question = self.in_clear or fields.has("to")
        self.recipient = signer.account.sealing_key
        if fields.has("to"):
            if self.in_clear:
                raise bad_payload('it cannot have both "to" and "clear"')
            self.recipient = fields.blob("to")
            check_sealing_key(self.recipient)
        self.source = read_text(state, signer, fields, "source", JOB_AAD)
        self.is_salvage = self.source.strip() == SALVAGE_SOURCE


class Update(Signed):
    def __init__(self, state: State, signer: Signer, message_hash: bytes, fields: Fields) -> None:
        fields.allow_only(UPDATE_FIELDS)
        super().__init__(state, signer, message_hash, fields)
        self.version = fields.number("version")
        check_version(self.version)
        self.was_encrypted = fields.has("encrypted-api")
        self.api_text = read_text(state, signer, fields, "api", UPDATE_AAD)


class Change(Signed):
    """Its other fields depend on `action`, and `changes` reads them.

    A step of a round has this form too. It changes nothing that is stored, so its serial is not looked at.
    """

    def __init__(self, state: State, signer: Signer, message_hash: bytes, fields: Fields) -> None:
        fields.blob("device")
        super().__init__(state, signer, message_hash, fields)
        self.serial = read_serial(fields)
        self.action = fields.name("action")
        self.is_step = self.action in ("open-round", "add-shares", "release-round")
        self.fields = fields


class Batch(Signed):
    def __init__(self, state: State, signer: Signer, message_hash: bytes, fields: Fields) -> None:
        fields.allow_only(BATCH_FIELDS)
        super().__init__(state, signer, message_hash, fields)
        self.serial = read_serial(fields)
        self.series = fields.name("series")
        self.decimals = read_decimals(fields, "decimals")
        self.time_decimals = read_decimals(fields, "time-decimals") if fields.has("time-decimals") else 0
        self.states = fields.names("states")
        self.packed = decrypt(state, signer, fields, "encrypted-readings", BATCH_AAD)


def authenticate(state: State, signed: bytes) -> Signed:
    """Find which key signed a message, and as what. The payload is not even parsed until then."""
    if state.owned_store() is None:
        raise fault(ErrorKind.DENIED, "this device has no owner, so it takes nothing signed")
    message = parse(signed)
    signers = known_signers(state)
    for aad in [JOB_AAD, BATCH_AAD, CHANGE_AAD, UPDATE_AAD]:
        for signer in signers:
            if message.is_signed_by(signer.account.signing_key, aad):
                authentic = read_signed(state, signer, sha256(signed), aad, Fields(message.payload))
                header = Fields(message.protected)
                if header.has("serial"):
                    authentic.header_serial = read_serial(header)
                return authentic
    raise fault(
        ErrorKind.VERIFICATION,
        "the signature is not that of this device's owner, or of a key with a grant",
        "it was signed with another key or a revoked one, or changed on the way",
    )


def known_signers(state: State) -> list[Signer]:
    policy = state.policy()
    store = state.store()
    settings = store.settings
    owner = policy.account(settings.owner_signing_key, settings.owner_sealing_key)
    owner.sealing_key = settings.owner_sealing_key
    signers = [Signer(Role.OWNER, policy, owner)]
    # A damaged store has an old policy or none, so the anchor must stop later messages from replaying.
    anchor = read_anchor(store, policy)
    if store.damage != "":
        owner.serial = max(owner.serial, anchor.owner_serial)
    policy.recovery = anchor.recovery
    if len(policy.recovery) > 0:
        recovery = policy.account(policy.recovery[:KEY_BYTES], policy.recovery[KEY_BYTES:])
        recovery.serial = max(recovery.serial, anchor.recovery_serial)
        signers.append(Signer(Role.RECOVERY, policy, recovery))
    return signers + [Signer(Role.HOLDER, policy, account) for account in policy.holders()]


def read_signed(state: State, signer: Signer, message_hash: bytes, aad: bytes, fields: Fields) -> Signed:
    if aad == JOB_AAD:
        return Job(state, signer, message_hash, fields)
    if aad == BATCH_AAD:
        return Batch(state, signer, message_hash, fields)
    if aad == CHANGE_AAD:
        return Change(state, signer, message_hash, fields)
    return Update(state, signer, message_hash, fields)


def read_serial(fields: Fields) -> int:
    check_serial(fields.number("serial"))
    return fields.number("serial")


def read_decimals(fields: Fields, name: str) -> int:
    check_range(f'a batch\'s "{name}"', fields.number(name), 0, 18)
    return fields.number(name)


def read_text(state: State, signer: Signer, fields: Fields, name: str, aad: bytes) -> bytes:
    """Return a field that comes either in clear or encrypted to the device."""
    if not fields.has("encrypted-" + name):
        return fields.text(name)
    if fields.has(name):
        raise bad_payload(f'it cannot have both "{name}" and "encrypted-{name}"')
    return decrypt(state, signer, fields, "encrypted-" + name, aad)


def decrypt(state: State, signer: Signer, fields: Fields, name: str, aad: bytes) -> bytes:
    """Open a field. It is bound to its signer, so that no other key can copy it into a message of its own."""
    info = aad + signer.account.signing_key + fields.blob("device")
    # The X25519 form of an Ed25519 key has the same scalar (RFC 8032, section 5.1.5).
    expanded = sha512(state.store().signing_seed)
    secret = expanded[:KEY_BYTES]
    try:
        plaintext = unseal(secret, info, fields.blob(name))
    finally:
        wipe(expanded)
        wipe(secret)
    if plaintext is None:
        raise fault(ErrorKind.VERIFICATION, f'"{name}" was not encrypted to this device by its signer')
    return plaintext


def check_sealing_key(key: bytes) -> None:
    if len(key) != KEY_BYTES:
        raise fault(ErrorKind.INPUT, f"an X25519 key must have {KEY_BYTES} bytes")
    # A key of small order gives no shared secret with any scalar at all, so a public one serves to find out.
    if x25519_shared(key, key) is None:
        raise fault(ErrorKind.INPUT, "that X25519 key has small order, so nothing can be sealed to it")
