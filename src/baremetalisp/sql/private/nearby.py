"""A fleet whose devices are all open in this process, and so need no broker. The demo asks one."""

from collections.abc import Iterable, Mapping
from decimal import Decimal

from baremetalisp.errors import BLispError
from baremetalisp.host.device import Device
from baremetalisp.owner import DevicePublicKey, OwnerKey, open_result
from baremetalisp.sql.catalog import DeviceFacts
from baremetalisp.sql.targets import DeviceTarget, Target, Terms


class NearbyFleet(Target):
    is_fleet = True

    def __init__(self, devices: Mapping[str, Device], aggregators: Iterable[Device], key: OwnerKey) -> None:
        super().__init__(None)
        self._members = {name: DeviceTarget(device, key, name) for name, device in devices.items()}
        self._aggregators = {device.public_key: device for device in aggregators}
        self._key = key

    def _survey(self) -> dict[str, DeviceFacts]:
        return {name: member.catalog().devices[name] for name, member in self._members.items()}

    def ask(self, sources: Mapping[str, str], terms: Terms, stage: str) -> dict[str, str | BLispError]:
        return {name: self._members[name].ask(sources, terms, stage)[name] for name in sources}

    def delete(
        self, series: str, since: Decimal | None, until: Decimal | None
    ) -> dict[str, str | BLispError]:
        return {name: member.delete(series, since, until)[name] for name, member in self._members.items()}

    def signer(self) -> OwnerKey:
        return self._key

    def relay(self, messages: Mapping[DevicePublicKey, bytes]) -> dict[DevicePublicKey, str | BLispError]:
        return {key: self._submitted(key, message) for key, message in messages.items()}

    def _submitted(self, aggregator: DevicePublicKey, message: bytes) -> str | BLispError:
        try:
            result = self._aggregators[aggregator].submit(message)
        except BLispError as refusal:
            return refusal
        opened = open_result(result, self._key, aggregator, job=message)
        return opened.error or opened.answers[-1].text
