"""Topic filters: which topics they match, and what to subscribe to so that no message comes twice unseen."""

import re
import zlib
from collections.abc import Iterable
from itertools import combinations, zip_longest
from typing import Final

_LARGEST_IDENTIFIER: Final = 268_435_455
# A shared subscription's messages have the topic that follows this. EMQX has `$queue/` too.
_SHARING: Final = re.compile(r"\$share/[^/]+/|\$queue/")


def identifier(topic_filter: str) -> int:
    """The Subscription Identifier of a filter. It is the same in every run, as a session outlasts them."""
    return zlib.crc32(topic_filter.encode()) % _LARGEST_IDENTIFIER + 1


def matches(topic_filter: str, topic: str) -> bool:
    shared = _SHARING.match(topic_filter)
    wanted, levels = topic_filter[shared.end() if shared else 0 :].split("/"), topic.split("/")
    if topic.startswith("$") and wanted[0] in ("+", "#"):
        return False
    if wanted[-1] == "#":
        wanted, levels = wanted[:-1], levels[: len(wanted) - 1]
    return len(wanted) == len(levels) and all(
        each in ("+", level) for each, level in zip(wanted, levels, strict=True)
    )


def matches_with_dots(topic_filter: str, topic: str) -> bool:
    """RabbitMQ takes a dot for a slash, and delivers a slash."""
    return matches(topic_filter.replace(".", "/"), topic.replace(".", "/"))


def without_overlaps(filters: Iterable[str]) -> list[str]:
    """Replace filters that share a topic by the narrowest one that covers both."""
    kept = list(filters)
    while pair := next((each for each in combinations(kept, 2) if _covering(*each)), None):
        kept = list(dict.fromkeys([*(each for each in kept if each not in pair), _covering(*pair)]))
    return kept


def _covering(first: str, second: str) -> str:
    """Empty if no topic matches both."""
    if first.startswith("$") != second.startswith("$"):
        return ""
    levels: list[str] = []
    for one, other in zip_longest(first.split("/"), second.split("/")):
        if "#" in (one, other):
            return "/".join([*levels, "#"])
        if one is None or other is None or (one != other and "+" not in (one, other)):
            return ""
        levels.append(one if one == other else "+")
    return "/".join(levels)
