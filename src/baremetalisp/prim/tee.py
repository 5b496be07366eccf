"""What a trusted application asks of OP-TEE, through the GlobalPlatform API.

The bodies are in the C files of `secure/platforms/optee`. CPython has no trusted OS under it, so
there a test puts a model in each function's place. A result is one of GlobalPlatform's codes,
and 0 is success.
"""

from baremetalisp.prim.integers import i64


def finish_call(result: i64) -> i64:
    """End the current call from OP-TEE with `result`, wait for the next, and return its session.

    Sessions are numbered from 1. The service starts outside any call, so the first `result` goes nowhere.
    """
    raise NotImplementedError


def call_function() -> i64:
    """Return the function that the current call invokes, or -1 if the call closes its session."""
    raise NotImplementedError


def request_length() -> i64:
    """Return the size of the call's input buffer, or -1 unless it has just an input and an output buffer."""
    raise NotImplementedError


def copy_request() -> bytes:
    """Copy the input buffer out of the memory that the normal world shares."""
    raise NotImplementedError


def offer_reply(reply: bytes) -> bool:
    """Tell the caller the reply's size, and copy it to the output buffer. False if it does not fit."""
    raise NotImplementedError


def open_object(name: str) -> i64:
    """Make an object of secure storage the current one. After a failure there is no current one."""
    raise NotImplementedError


def create_object(name: str, data: bytes) -> i64:
    """Make an object, or replace it, whole or not at all. It becomes the current one."""
    raise NotImplementedError


def close_object() -> None:
    raise NotImplementedError


def object_size() -> i64:
    """Return the current object's size, or -1 on failure."""
    raise NotImplementedError


def read_object(offset: i64, buffer: bytearray) -> i64:
    """Fill `buffer` from within the current object."""
    raise NotImplementedError


def write_object(offset: i64, data: bytes) -> i64:
    """Write to the current object, whole or not at all. It is durable on return."""
    raise NotImplementedError


def call_plugin(command: i64, offset: i64, buffer: bytearray) -> i64:
    """Call our plugin in `tee-supplicant`. Linux sees `buffer`, and may put anything in any part of it."""
    raise NotImplementedError


def milliseconds() -> i64:
    """Read OP-TEE's system time."""
    raise NotImplementedError


def random_bytes(length: i64) -> bytes:
    raise NotImplementedError


def system_property(name: str) -> bytes:
    """Return a property of the trusted OS as text, which is empty if there is none."""
    raise NotImplementedError


def log(text: bytes) -> None:
    """Write at most 200 bytes to the secure console."""
    raise NotImplementedError


def build_record() -> bytes:
    """Return the record that `blisp build` put in the application. See `secure/platforms/optee/record.py`."""
    raise NotImplementedError
