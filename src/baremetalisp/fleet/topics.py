"""The MQTT topics. docs/reference/fleet.md describes them for other clients.

A device is named by its public key in hex, and a request by random bytes that the collector chose.
"""

import re
from typing import Final, NamedTuple

ROOT: Final = "blisp/1"
ANY: Final = "+"

# From the collector.
JOB: Final = "job"
UPDATE: Final = "update"
ATTEST: Final = "attest"
INFO: Final = "info"

# From the agent.
REPLY: Final = "reply"
REFUSAL: Final = "refusal"
PRESENCE: Final = "presence"
REPORT: Final = "report"

ONLINE: Final = b"online"
OFFLINE: Final = b"offline"

_REQUEST: Final = re.compile(rf"{ROOT}/[^/]+/in/({JOB}|{UPDATE}|{ATTEST}|{INFO})/((?:[0-9a-f]{{2}}){{8,64}})")


class Request(NamedTuple):
    kind: str
    id: str


def request(device: str, kind: str, request_id: str) -> str:
    return f"{ROOT}/{device}/in/{kind}/{request_id}"


def all_requests(device: str) -> str:
    return f"{ROOT}/{device}/in/#"


def parse_request(topic: str) -> Request | None:
    match = _REQUEST.fullmatch(topic)
    return None if match is None else Request(match[1], match[2])


def answer(device: str, kind: str, request_id: str) -> str:
    return f"{ROOT}/{device}/out/{kind}/{request_id}"


def presence(device: str) -> str:
    return f"{ROOT}/{device}/out/{PRESENCE}"


def parse_answer(topic: str) -> tuple[str, str]:
    """The device and the kind of an answer or a presence. Both are empty for any other topic."""
    levels = topic.removeprefix(f"{ROOT}/").split("/")
    return (levels[0], levels[2]) if len(levels) > 2 and levels[1] == "out" else ("", "")
