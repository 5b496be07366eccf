"""The constants of signed messages, which outside programs rely on. See docs/reference/formats.md."""

from typing import Final

JOB_AAD: Final = b"baremetalisp job 1"
UPDATE_AAD: Final = b"baremetalisp update 1"
CHANGE_AAD: Final = b"baremetalisp change 1"
BATCH_AAD: Final = b"baremetalisp batch 1"
RESULT_AAD: Final = b"baremetalisp result 1"
ROUND_AAD: Final = b"baremetalisp round 1"
SHARE_INFO: Final = b"baremetalisp share 1"
TOKEN_AAD: Final = b""

CLAIM_NONCE: Final = 10
CLAIM_UEID: Final = 256
CLAIM_PROFILE: Final = 265
TOKEN_PROFILE: Final = "urn:baremetalisp:token:1"
UEID_RANDOM: Final = b"\x01"

# A job with exactly this source runs on the built-in API, so that no API can lock its owner out.
SALVAGE_SOURCE: Final = b"(salvage-store)"

# Epsilon travels, and is accounted for, in millionths.
EPSILON_SCALE: Final = 1_000_000
MAX_EPSILON: Final = 1_000_000_000 * EPSILON_SCALE
MAX_REPLY_TIME: Final = 3_600_000  # milliseconds
MAX_BATCH_READINGS: Final = 65_536
MAX_STAMP_BYTES: Final = 128

MAX_VECTOR_LENGTH: Final = 4096
MAX_CLIP: Final = 1 << 40
MAX_AGGREGATORS: Final = 8
WORD_BYTES: Final = 8
# HPKE's key and tag, the share's number, and its job's hash.
SHARE_OVERHEAD: Final = 32 + 16 + WORD_BYTES + 32
