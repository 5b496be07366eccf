"""The holder's side of a round, in which aggregators sum the devices' shares and add the noise once."""

import hashlib
import secrets
import struct
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.owner.envelope import sign
from baremetalisp.owner.keys import DevicePublicKey, OwnerKey
from baremetalisp.secure.wire.formats import CHANGE_AAD, MAX_AGGREGATORS, SHARE_OVERHEAD, WORD_BYTES

Replies = Mapping[DevicePublicKey, str | BLispError]
Relay = Callable[[Mapping[DevicePublicKey, bytes]], Replies]
"""Submits a signed message to each device, and returns the text of its value, or why there is none."""

ACTIONS: Final = {"open": "open-round", "add": "add-shares", "release": "release-round"}

_NONCE_BYTES: Final = 16
# Well within what brokers carry, and what an emulated board opens within an agent's time limit.
_SHARE_BYTES_PER_STEP: Final = 65_536


def in_grant_order(aggregators: Iterable[DevicePublicKey]) -> tuple[DevicePublicKey, ...]:
    """Return the keys sorted and without repeats, so that all who name the same ones agree on an order."""
    keys = list(aggregators) if isinstance(aggregators, Iterable) else [aggregators]
    if not all(isinstance(key, DevicePublicKey) for key in keys):
        hint = 'use [DevicePublicKey.load("hub/device.pub")]'
        raise BLispError("input", "the aggregators must be a list of DevicePublicKey", hint=hint)
    if len(set(keys)) > MAX_AGGREGATORS:
        raise BLispError("input", f"at most {MAX_AGGREGATORS} aggregators can be named")
    return tuple(sorted(set(keys), key=lambda key: key.raw))


def sign_step(action: str, key: OwnerKey, aggregator: DevicePublicKey, fields: Mapping[str, object]) -> bytes:
    """Sign one of `open`, `add` and `release`."""
    common = {"action": ACTIONS[action], "device": aggregator.raw, "serial": 0}
    return sign(key.signing, CHANGE_AAD, {**common, **fields})


class Aggregation:
    """One round on each aggregator. `epsilon` is in millionths.

    Call `open`, put its rounds in each device's job, `add` the shares that come back, and then `release`.
    """

    def __init__(
        self,
        key: OwnerKey,
        aggregators: Sequence[DevicePublicKey],
        relay: Relay,
        *,
        epsilon: int,
        clip: int,
        length: int,
    ) -> None:
        self._key = key
        self._aggregators = aggregators
        self._relay = relay
        self._terms = {"epsilon": epsilon, "clip": clip, "length": length}
        self._cells = length + 1
        self._nonce = secrets.token_bytes(_NONCE_BYTES)
        self._opened: list[DevicePublicKey] = []
        self._hashes = b""
        self._count = 0

    def open(self) -> list[str]:
        """Return each aggregator's signed round, in hexadecimal."""
        replies = self._send("open", dict.fromkeys(self._aggregators, self._terms))
        rounds = {key: reply.strip('"') for key, reply in replies.items() if isinstance(reply, str)}
        self._opened = [key for key in self._aggregators if key in rounds]
        self._hashes = b"".join(hashlib.sha256(_from_hex(rounds[key])).digest() for key in self._opened)
        if len(self._opened) < len(self._aggregators):
            self.abandon()
        return [words[0] for words in self._words("open", replies, 1)]

    def checked_shares(self, texts: Sequence[str]) -> list[bytes]:
        """Return the shares in one device's answer, or raise if they cannot be shares of this round."""
        shares = [_from_hex(text) for text in texts]
        size = self._cells * WORD_BYTES + SHARE_OVERHEAD
        if [len(share) for share in shares] != [size] * len(self._aggregators):
            raise BLispError("verification", "its answer is not one share for each aggregator")
        return shares

    def add(self, shares: Sequence[Sequence[bytes]]) -> None:
        """Send each device's shares, which must come in the order of the devices' numbers."""
        per_step = max(1, _SHARE_BYTES_PER_STEP // (self._cells * WORD_BYTES + SHARE_OVERHEAD))
        for first in range(0, len(shares), per_step):
            batch = shares[first : first + per_step]
            self._count += len(batch)
            fields = [{"rounds": self._hashes, "shares": b"".join(own)} for own in zip(*batch, strict=True)]
            self._require_same_shares(self._step("add", fields, 2))

    def release(self) -> list[int]:
        """End the rounds, and return the noisy totals. The last is the clip times the units that failed."""
        releases = self._step("release", [{"rounds": self._hashes}] * len(self._aggregators), 3)
        self._require_same_shares(releases)
        parts = [_from_hex(words[2]) for words in releases]
        if any(len(part) != self._cells * WORD_BYTES for part in parts):
            raise BLispError("verification", "an aggregator released a sum of another length")
        columns = zip(*(struct.unpack(f"<{self._cells}Q", part) for part in parts), strict=True)
        return [(sum(column) + 2**63) % 2**64 - 2**63 for column in columns]

    def abandon(self) -> None:
        """End the rounds if they can be reached, so that the aggregators' agents need not wait for more."""
        with suppress(BLispError):
            self._send("release", {key: {"rounds": self._hashes} for key in self._opened})

    def _require_same_shares(self, replies: list[list[str]]) -> None:
        """Without this, a share that only some aggregators had would make every total a random number."""
        for aggregator, (count, labels, *_) in zip(self._aggregators, replies, strict=True):
            if count != str(self._count):
                raise BLispError(
                    "verification", f"{_named(aggregator)} has {count:.20} of the {self._count} shares"
                )
            if labels != replies[0][1]:
                raise BLispError("verification", "the aggregators do not have the same devices' shares")

    def _step(self, action: str, fields: Sequence[Mapping[str, object]], length: int) -> list[list[str]]:
        """Take a step on every aggregator, and return the `length` words of each reply."""
        return self._words(
            action, self._send(action, dict(zip(self._aggregators, fields, strict=True))), length
        )

    def _send(self, action: str, fields: Mapping[DevicePublicKey, Mapping[str, object]]) -> Replies:
        messages = {
            aggregator: sign_step(action, self._key, aggregator, {"nonce": self._nonce, **own})
            for aggregator, own in fields.items()
        }
        return self._relay(messages) if messages else {}

    def _words(self, action: str, replies: Replies, length: int) -> list[list[str]]:
        words = []
        for aggregator in self._aggregators:
            reply = replies[aggregator]
            if isinstance(reply, BLispError):
                hint = reply.hint
                if action == "open" and reply.kind == "verification":
                    hint = "its operator must allow this key, with `blisp grant KEY.pub --aggregate`"
                raise BLispError(reply.kind, f"{_named(aggregator)}: {reply.message}", hint=hint)
            words.append(reply.strip('"').split(" "))
            if len(words[-1]) != length:
                raise BLispError("verification", f"{_named(aggregator)} gave a reply that is not a round's")
        return words


def _named(aggregator: DevicePublicKey) -> str:
    return f"the aggregator {aggregator.raw.hex()[:16]}"


def _from_hex(text: str) -> bytes:
    try:
        return bytes.fromhex(text)
    except ValueError:
        raise BLispError("verification", "a round, a share or a sum is not in hexadecimal") from None
