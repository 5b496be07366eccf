"""The side of owners and holders: keys, signing, opening results and checking tokens.

It runs on their own machines, in neither of the device's worlds, and the device does not trust it.
"""

from baremetalisp.owner.changes import Change, Configure, Delete, Grant, Revoke, Transfer, Wipe, sign_change
from baremetalisp.owner.jobs import sign_batch, sign_job, sign_salvage, sign_update
from baremetalisp.owner.keys import DevicePublicKey, OwnerKey, OwnerPublicKey
from baremetalisp.owner.results import OpenedResult, open_result
from baremetalisp.owner.sharing import Granted, Sharing
from baremetalisp.owner.tokens import Attestation, verify_token

__all__ = [
    "Attestation",
    "Change",
    "Configure",
    "Delete",
    "DevicePublicKey",
    "Grant",
    "Granted",
    "OpenedResult",
    "OwnerKey",
    "OwnerPublicKey",
    "Revoke",
    "Sharing",
    "Transfer",
    "Wipe",
    "open_result",
    "sign_batch",
    "sign_change",
    "sign_job",
    "sign_salvage",
    "sign_update",
    "verify_token",
]
