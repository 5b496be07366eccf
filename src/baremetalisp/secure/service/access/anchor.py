"""The few facts about access that must outlive any lost commit, and so are kept in the store's header."""

from dataclasses import dataclass

from baremetalisp.prim.crypto import sha256
from baremetalisp.secure.service.access.policy import Policy
from baremetalisp.secure.service.store.encoding import Reader, Writer
from baremetalisp.secure.service.store.flash.header import Settings
from baremetalisp.secure.service.store.store import Store


@dataclass(slots=True)
class Anchor:
    """How things stood after the last signed change, update or salvage."""

    recovery: bytes
    recovery_serial: int
    owner_serial: int
    api_version: int
    closed_hash: bytes  # of the names of the closed series, for which the header has no room


def hash_of_closed(policy: Policy) -> bytes:
    return sha256("".join([name + "\n" for name in policy.closed_series]).encode())


def encode_anchor(policy: Policy, owner_serial: int, api_version: int) -> bytes:
    writer = Writer()
    writer.sized(policy.recovery)
    writer.signed(max([each.serial for each in policy.accounts if policy.is_recovery_key(each)], default=0))
    writer.signed(owner_serial)
    writer.signed(api_version)
    writer.sized(hash_of_closed(policy))
    return writer.finish()


def read_anchor(store: Store, policy: Policy) -> Anchor:
    """Return the store's anchor. A header of an older release has none, and so vouches for nothing."""
    if len(store.settings.anchor) == 0:
        return Anchor(policy.recovery, 0, 0, 0, b"")
    reader = Reader(store.settings.anchor)
    return Anchor(reader.sized(), reader.signed(), reader.signed(), reader.signed(), reader.sized())


def stage_header(store: Store, policy: Policy, allow_unsigned: bool, owner_serial: int) -> None:
    """Stage the same owner's header with a new anchor, unless it would be no different."""
    old = store.next_settings()
    anchor = encode_anchor(policy, owner_serial, store.api_version())
    if anchor != old.anchor or allow_unsigned != old.allow_unsigned:
        store.set_settings(
            Settings(old.owner_signing_key, old.owner_sealing_key, allow_unsigned, old.sensors, anchor)
        )
