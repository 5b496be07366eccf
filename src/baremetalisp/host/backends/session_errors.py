"""What the result of a session's command means to a user."""

from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.secure.platforms.firmware import optee

# GlobalPlatform's results that only OP-TEE gives.
_ACCESS_CONFLICT: Final = 0xFFFF0003
_SECURITY: Final = 0xFFFF000F

_MEANINGS: Final = {
    _ACCESS_CONFLICT: "OP-TEE has already loaded a higher version of the application",
    _SECURITY: "OP-TEE refused the application's signature, or found its storage changed",
    optee.ERROR_TARGET_DEAD: "the service crashed, and starts again from the store",
    optee.ERROR_BUSY: "the device is busy with another client's request",
    optee.ERROR_ITEM_NOT_FOUND: "the secure world's trusted OS has no BLisp service",
    optee.ERROR_OUT_OF_MEMORY: "the device has no room for another client",
}
_ADVICE: Final = {
    _ACCESS_CONFLICT: "build it with a higher --ta-version",
    _SECURITY: "build it with the --sign-key that OP-TEE trusts; see docs/reference/optee.md",
    optee.ERROR_OUT_OF_MEMORY: "on OP-TEE, build the application with a smaller --heap-size",
    optee.ERROR_ITEM_NOT_FOUND: (
        "install the trusted application and start tee-supplicant; see docs/reference/optee.md"
    ),
}


def check_result(result: int) -> None:
    if result != optee.SUCCESS:
        unknown = f"the firmware refused a request, with result {result:#x}"
        raise BLispError("device", _MEANINGS.get(result, unknown), hint=_ADVICE.get(result, ""))
