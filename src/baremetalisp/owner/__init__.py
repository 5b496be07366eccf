"""The cloud's side: keys, signing jobs, opening results and checking attestation."""

from baremetalisp.owner.jobs import sign_job, sign_salvage, sign_update
from baremetalisp.owner.keys import DevicePublicKey, OwnerKey, OwnerPublicKey
from baremetalisp.owner.results import OpenedResult, open_result
from baremetalisp.owner.tokens import Attestation, verify_token

__all__ = [
    "Attestation",
    "DevicePublicKey",
    "OpenedResult",
    "OwnerKey",
    "OwnerPublicKey",
    "open_result",
    "sign_job",
    "sign_salvage",
    "sign_update",
    "verify_token",
]
