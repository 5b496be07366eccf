"""A device on the model board with a clock, an owner, and one key of every other kind."""

import hashlib
import itertools
import random

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from support.devices.nor import NorFlash
from support.devices.service import Bench, ModelBoard

from baremetalisp import BLispError
from baremetalisp.owner import (
    DevicePublicKey,
    Grant,
    OwnerKey,
    open_result,
    sign_batch,
    sign_change,
    sign_job,
)
from baremetalisp.owner.sharing import decode_sharing
from baremetalisp.prim.crypto import sha256
from baremetalisp.secure.service.platform import Clock
from baremetalisp.secure.wire import messages, replies

DAY = 86_400
# Four readings on each of five days.
READINGS = [(day * DAY + hour * 3600, 10 * day + hour) for day in range(5) for hour in range(4)]
TOTAL = '(fold-readings "power" (lambda (t v all) (+ v all)) 0)'
DAY_TOTAL = "(lambda (day) (fold (lambda ([_ v] all) (+ v all)) 0 day))"
# So large that the noise is 0 but for a chance of about exp(-100).
NO_NOISE = "100000.0"


def key_named(name):
    seed = hashlib.sha256(name.encode()).digest()
    return OwnerKey(Ed25519PrivateKey.from_private_bytes(seed), X25519PrivateKey.from_private_bytes(seed))


OWNER, READER, RESEARCHER, METER, RECOVERY, STRANGER, BUYER = map(
    key_named, ["owner", "reader", "researcher", "meter", "recovery", "stranger", "buyer"]
)


def private_sum(epsilon, function=DAY_TOTAL, since=0, until=5 * DAY, allowance=500, low=0, high=1000):
    return f'(private-sum "power" {since} {until} {allowance} {function} {low} {high} {epsilon})'


class WatchedFlash(NorFlash):
    """Tells its board of every operation."""

    def read(self, offset, length):
        self.board.note("read", offset, length)
        return super().read(offset, length)

    def operate(self, offset, new, erasing):
        self.board.note("erase" if erasing else "write", offset, len(new))
        super().operate(offset, new, erasing)


class ClockedBoard(ModelBoard):
    """Its clock moves by `tick` whenever it is read. `seen` is all that the normal world could observe."""

    def __init__(self, flash=None, seed=0, clock=Clock.RUNNING, visible_storage=False):
        super().__init__()
        self.chip = WatchedFlash(sector_size=8192, sector_count=48)
        self.chip.board = self
        if flash is not None:
            self.chip.data[:] = flash.data
        self.random = random.Random(seed)
        self.kind, self.visible_storage = clock, visible_storage
        self.now, self.tick, self.seen = 0, 1, []

    def note(self, *event):
        self.seen.append((self.now, *event))

    def entropy(self, length):
        self.note("entropy", length)
        return self.random.randbytes(length)

    def clock(self):
        return self.kind

    def microseconds(self):
        self.now += self.tick
        return self.now

    def work_until(self, deadline):
        self.now = max(self.now, deadline)

    def storage_is_visible(self):
        return self.visible_storage


class Household(Bench):
    """Every message gets a new serial. A refusal in clear is raised, and so is an error by `value`."""

    serials = itertools.count(1000)
    loaded = None  # the built-in API, which would take most of the time to load for each test

    def restart(self):
        super().restart()
        if not self.natives and self.info().api_hash == sha256(self.service.state.builtin_api):
            Household.loaded = self.service.state.loaded = Household.loaded or self.service.state.api()

    def set_up(self, readings=READINGS, epsilon=1.0, api=None, **choices):
        """Store the readings through the meter's key, and give each holder its grant."""
        recovery = RECOVERY.public.signing + RECOVERY.public.sealing
        keys = OWNER.public.signing, OWNER.public.sealing
        request = messages.Provision(*keys, False, [], api, recovery=recovery, **choices)
        self.owner, self.key = OWNER, DevicePublicKey(self.ask(request, replies.Info).device_key)
        self.change(Grant(METER.public, append="power"))
        self.change(Grant(READER.public, series="power", since=DAY, until=3 * DAY))
        self.change(Grant(RESEARCHER.public, series="power", epsilon=epsilon, unit=DAY))
        self.value(self.batch(readings), METER)
        self.append("other", [(0, 7)])
        return self

    def copy(self, seed=1):
        twin = Household(ClockedBoard(self.board.chip, seed), self.natives)
        twin.owner, twin.key = self.owner, self.key
        return twin

    def job(self, source, key=OWNER, **options):
        return sign_job(source, key, **{"device": self.key, "serial": next(self.serials)} | options)

    def batch(self, readings, key=METER, series="power", **options):
        return sign_batch(series, readings, key, self.key, serial=next(self.serials), **options)

    def signed_change(self, change, key=OWNER):
        return sign_change(change, key, self.key, serial=next(self.serials))

    def result(self, signed):
        return self.ask(messages.Submit(signed), replies.Sealed).result

    def opened(self, signed, key=OWNER):
        return open_result(self.result(signed), key, self.key, job=signed)

    def value(self, signed, key=OWNER):
        opened = self.opened(signed, key)
        if opened.error is not None:
            raise opened.error
        return opened.answers[-1].text

    def answer(self, source, key=OWNER, **options):
        return self.value(self.job(source, key, **options), key)

    def change(self, change, key=OWNER):
        return self.value(self.signed_change(change, key), key) == "true"

    def left(self, since=0, until=5 * DAY):
        return float(self.answer(f"(privacy-left {since} {until})", RESEARCHER))

    def sharing(self):
        return decode_sharing(self.ask(messages.GetSharing(), replies.Shared).claims)


def outcome(action):
    """Return "yes" if the action succeeds, and otherwise the kind of its error."""
    try:
        action()
    except BLispError as error:
        return error.kind
    return "yes"
