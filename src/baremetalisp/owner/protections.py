"""What a device says that it protects, in `info` and in tokens."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.owner.envelope import Fields, decode_fields

ASPECTS: Final = ("memory", "storage", "rollback", "boot")

_ANSWERS: Final = ("yes", "no", "unknown")
_EMULATED_BACKENDS: Final = ("qemu", "qemu-tfa", "riscv")


@dataclass(frozen=True)
class Protections:
    """Each field but the first is "yes", "no" or "unknown". A device that is too old to say has the last."""

    trusted_os: str = "unknown"
    emulator: str = "unknown"
    memory: str = "unknown"
    storage: str = "unknown"
    rollback: str = "unknown"
    boot: str = "unknown"

    @classmethod
    def from_fields(cls, fields: Fields, backend: str) -> Protections:
        """Read the claims of a device whose service calls itself `backend`."""
        if "protected" not in fields:
            return cls(emulator="yes" if backend in _EMULATED_BACKENDS else "unknown")
        protected = Fields("list of protections", fields.get("protected", dict))
        answers = (_answer(protected, aspect) for aspect in ASPECTS)
        return cls(fields.get("trusted-os", str), _answer(fields, "emulator"), *answers)

    def record(self) -> dict[str, str]:
        """Its part of what `blisp info --json` and `blisp verify --json` print."""
        protected = {f"{aspect}-protected": getattr(self, aspect) for aspect in ASPECTS}
        return {"trusted-os": self.trusted_os, "emulator": self.emulator, **protected}

    def require(self, aspects: Iterable[str]) -> None:
        """Raise a `verification` error unless the device says yes to each of `aspects`."""
        wanted = list(dict.fromkeys([aspects] if isinstance(aspects, str) else aspects))
        for aspect in wanted:
            if aspect not in ASPECTS:
                hint = f"choose from {', '.join(ASPECTS)}"
                raise BLispError("input", f"there is no protection {aspect!r}", hint=hint)
        lacking = [f"{each} ({getattr(self, each)})" for each in wanted if getattr(self, each) != "yes"]
        if lacking:
            hint = "docs/reference/optee.md says what a board needs in order to answer yes"
            if self.emulator == "yes":
                hint = "it is an emulator, which protects nothing from whoever runs it"
            message = f"the device does not say yes to protecting: {', '.join(lacking)}"
            raise BLispError("verification", message, hint=hint)


def decode_protections(claims: bytes | None, backend: str) -> Protections:
    """Read a service's answer to `GetSharing`. `claims` is None if it refused, as an old one does."""
    decoded = {} if claims is None else decode_fields("list of protections", claims)
    return Protections.from_fields(Fields("list of protections", decoded), backend)


def _answer(fields: Fields, label: str) -> str:
    answer = fields.get(label, str)
    if answer not in _ANSWERS:
        raise BLispError("verification", f"the device's answer for {label!r} is not yes, no or unknown")
    return answer
