"""Starts the service afresh after a crash or a cancellation, as our kernel does.

A panic would do the same, but would also end every other client's session.
"""

from baremetalisp.secure.platforms.firmware.optee import ERROR_TARGET_DEAD
from baremetalisp.secure.platforms.optee.platform import OpteePlatform
from baremetalisp.secure.service import server
from baremetalisp.secure.service.natives.context import Native


def serve(platform: OpteePlatform, natives: list[Native]) -> None:
    while True:
        # The store is opened within a request's call, since only then can OP-TEE reach its storage.
        platform.sessions.await_request()
        last_resort: bytes | None = None
        try:
            server.serve(platform, natives)
        except Exception:
            last_resort = platform.last_resort
        platform.restart()
        if last_resort is None:
            platform.sessions.release(ERROR_TARGET_DEAD)
        else:
            platform.sessions.deliver(last_resort)
