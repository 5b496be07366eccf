"""The failures that several parts of the store share."""

from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault


def damaged(what: str) -> Fault:
    return fault(
        ErrorKind.STORAGE,
        f"the store is damaged: {what}",
        "the owner can keep what is intact with a signed (salvage-store)",
    )


def lost_header() -> Fault:
    return fault(
        ErrorKind.STORAGE, "the store is damaged: both copies of its header, with its keys, are lost"
    )


def in_doubt(cause: str) -> Fault:
    return fault(
        ErrorKind.STORAGE,
        f"{cause} during a commit, so the change may or may not have been made",
        "look at `blisp info` before repeating it",
    )


def full() -> Fault:
    return fault(
        ErrorKind.STORAGE,
        "the store is full, so nothing was changed",
        "the owner can use `blisp configure --store-size`, `blisp delete`, set-retention or drop-series. "
        "A series with a retention or a capacity makes room for itself, if it is sent less at a time",
    )
