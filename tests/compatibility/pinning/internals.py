"""The modules that pinning needs beyond the public ones, under their names in release 2 or since."""

from importlib import import_module, util

_IS_RELEASE_2 = util.find_spec("baremetalisp.secure") is None


def _module(in_release_2, since):
    return import_module(in_release_2 if _IS_RELEASE_2 else since)


bench = _module("support.service", "support.devices.service")
nor = _module("support.nor", "support.devices.nor")
tap = _module("support.tap", "support.devices.tap")
conformance = _module("support.conformance", "support.language.conformance")
optee_guest = _module("support.optee_guest", "support.emulated.optee_guest")
optee_model = _module("support.optee_model", "support.emulated.optee_model")
optee_calls = _module("baremetalisp.firmware.optee", "baremetalisp.secure.platforms.firmware.optee")
optee_platform = _module("baremetalisp.optee.platform", "baremetalisp.secure.platforms.optee.platform")
optee_server = _module("baremetalisp.optee.server", "baremetalisp.secure.platforms.optee.server")
builtin_api = _module("baremetalisp.service.builtin_api", "baremetalisp.secure.service.natives.builtin_api")
