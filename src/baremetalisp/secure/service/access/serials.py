"""Each key's serial, which only rises, and so lets a message take effect once."""

from typing import Final

from baremetalisp.prim.crypto import sha256
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.service.access.authenticate import Job, Role, Signed, Signer
from baremetalisp.secure.service.access.policy import encode_policy
from baremetalisp.secure.service.store.store import Store
from baremetalisp.secure.wire.framing import LARGEST_INTEGER

DAYS_IN_MONTHS: Final = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
DAYS_IN_400_YEARS: Final = 146_097


def last_serial(store: Store, signer: Signer) -> int:
    return max(signer.account.serial, store.last_serial() if signer.role == Role.OWNER else 0)


def require_new_serial(store: Store, signed: Signed) -> None:
    last = last_serial(store, signed.signer)
    if signed.serial <= last:
        raise fault(
            ErrorKind.DENIED,
            f"this job's serial, {dated(signed.serial)}, is not above its key's last, {dated(last)}",
            "it may have run already. " + serial_remedy(last),
        )


def serial_remedy(last: int) -> str:
    if last == LARGEST_INTEGER:
        return "No serial is higher, so only a new key can go on: the recovery key can transfer the device"
    return (
        f"If the later date is in the future, a fast clock set it: give new jobs --serial {last + 1} and up"
    )


def stage_serial(store: Store, signed: Signed, result: bytes) -> None:
    """Stage the signer's policy and the message's serial, and keep `result` to answer a repeat with."""
    signer = signed.signer
    if signer.role == Role.OWNER:
        store.record_job(signed.serial, signed.hash, result)
    else:
        signer.account.serial = signed.serial
        store.record_reply(signer.account.signing_key, signed.hash, result)
    store.set_policy(encode_policy(signer.policy))


def use_up_once(store: Store, job: Job) -> bytes:
    """Commit that a one-time job has begun, or refuse it. Returns the key under which to keep its reply.

    The jobs for each reader have a serial of their own, so nothing else that their signer does stops them.
    """
    key = sha256(job.signer.account.signing_key + (b"" if job.in_clear else job.recipient))
    account = job.signer.policy.account(key, job.recipient)
    if job.serial <= account.serial:
        raise fault(
            ErrorKind.DENIED,
            "this one-time job has run already, or a later one for the same reader has",
            serial_remedy(account.serial),
        )
    account.serial = job.serial
    store.forget_reply(key)
    store.set_policy(encode_policy(job.signer.policy))
    store.commit()
    return key


def dated(serial: int) -> str:
    """Write a serial with the time that it stands for, which is in milliseconds since 1970."""
    days, seconds = divmod(serial // 1000, 86_400)
    year = 1970 + 400 * (days // DAYS_IN_400_YEARS)
    days %= DAYS_IN_400_YEARS
    month = 0
    while days >= days_in(year, month):
        days -= days_in(year, month)
        year += (month + 1) // 12
        month = (month + 1) % 12
    time = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return f"{serial} ({year}-{month + 1:02}-{days + 1:02} {time} UTC)"


def days_in(year: int, month: int) -> int:
    is_leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    return 29 if month == 1 and is_leap else DAYS_IN_MONTHS[month]
