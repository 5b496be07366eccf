"""The constants of jobs, updates, results and tokens, which outside programs are written against."""

from typing import Final

JOB_AAD: Final = b"baremetalisp job 1"
UPDATE_AAD: Final = b"baremetalisp update 1"
RESULT_AAD: Final = b"baremetalisp result 1"
TOKEN_AAD: Final = b""

CLAIM_NONCE: Final = 10
CLAIM_UEID: Final = 256
CLAIM_PROFILE: Final = 265
TOKEN_PROFILE: Final = "urn:baremetalisp:token:1"
UEID_RANDOM: Final = b"\x01"

# A job with exactly this source runs on the built-in API, so that no API can lock its owner out.
SALVAGE_SOURCE: Final = b"(salvage-store)"
