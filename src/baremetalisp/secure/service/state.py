"""What the service keeps from one request to the next: its store and its API."""

from dataclasses import dataclass

from baremetalisp.prim.crypto import ed25519_public, sha256
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.secure.lang.natives import NativeSignature
from baremetalisp.secure.lang.program import Api, load_api
from baremetalisp.secure.service.access.policy import Policy, decode_policy
from baremetalisp.secure.service.platform import Platform
from baremetalisp.secure.service.store.flash.header import Settings
from baremetalisp.secure.service.store.store import Store, create_store, open_store
from baremetalisp.secure.wire.messages import Provision


@dataclass(slots=True)
class LoadedApi:
    program: Api
    text_hash: bytes


class State:
    """A device's store and API. It is blank until it has a store, and loads the API when first asked."""

    def __init__(self, platform: Platform, natives: list[NativeSignature], builtin_api: bytes) -> None:
        self.platform = platform
        self.natives = natives
        self.builtin_api = builtin_api
        self.image_api = platform.initial_api()
        if len(self.image_api) == 0:
            self.image_api = builtin_api
        self.throw_away_api: bytes | None = None
        self.loaded: LoadedApi | None = None
        self.cached_key = b""
        self.opened: Store | None = None
        self.unreadable = ""
        try:
            self.opened = open_store(platform)
        except Fault as failure:
            self.unreadable = failure.diagnostic.message

    def optional_store(self) -> Store | None:
        """Return the store, or None on a blank device. One that cannot be opened is never taken for blank."""
        if self.unreadable != "":
            raise fault(ErrorKind.STORAGE, self.unreadable)
        return self.opened

    def store(self) -> Store:
        """Return the store. A throw-away device makes it, and with it its keys, on the first call."""
        store = self.optional_store()
        if store is not None:
            return store
        if self.platform.flash() is None:
            raise fault(ErrorKind.STORAGE, "this board has no storage, so it holds no readings and no keys")
        if self.throw_away_api is None:
            raise fault(ErrorKind.STORAGE, "this device has not been initialised", "run `blisp init`")
        store = create_store(self.platform, Settings(b"", b"", False, []), None)
        self.opened = store
        return store

    def owned_store(self) -> Store | None:
        """Return the store, if the device has an owner."""
        store = self.optional_store()
        return store if store is not None and len(store.settings.owner_signing_key) > 0 else None

    def policy(self) -> Policy:
        """Return a fresh copy of the policy, so that a change which is not committed leaves no trace."""
        return decode_policy(self.store().policy())

    def device_key(self) -> bytes:
        if len(self.cached_key) == 0:
            self.cached_key = ed25519_public(self.store().signing_seed)
        return self.cached_key

    def owner_hash(self) -> bytes:
        store = self.owned_store()
        if store is None:
            return b""
        return sha256(store.settings.owner_signing_key + store.settings.owner_sealing_key)

    def api_text(self) -> bytes:
        store = self.optional_store()
        text = self.throw_away_api
        if text is None and store is not None:
            text = store.api_text()
        return self.image_api if text is None else text

    def api(self) -> LoadedApi:
        loaded = self.loaded
        if loaded is None:
            text = self.api_text()
            try:
                loaded = self.load(text)
            except Fault as failure:
                raise stale_api(failure, self.opened is not None and self.policy().secret_api) from None
            self.loaded = loaded
        return loaded

    def load(self, text: bytes) -> LoadedApi:
        """Check and compile an API file, without making it the device's."""
        return LoadedApi(load_api(text, self.natives), sha256(text))

    def provision(self, settings: Settings, policy: bytes, request: Provision) -> None:
        if self.optional_store() is not None:
            raise already_initialised()
        text = request.api
        loaded = self.load(self.image_api if text is None else text)
        self.opened = create_store(
            self.platform,
            settings,
            text,
            request.version,
            policy,
            request.limits,
            request.store_size,
            request.cipher,
        )
        self.throw_away_api = None
        self.loaded = loaded

    def start_throw_away(self, api_text: bytes | None) -> None:
        """Use a device that has no owner. Anyone may choose its API, unless its image was built with one."""
        if self.owned_store() is not None:
            raise already_initialised()
        if api_text is None or api_text == self.image_api:
            self.loaded = None
        elif self.image_api == self.builtin_api:
            self.loaded = self.load(api_text)
        else:
            raise fault(ErrorKind.DENIED, "this image has an API file, which only an owner can replace")
        self.throw_away_api = self.image_api if api_text is None else api_text


def already_initialised() -> Fault:
    return fault(ErrorKind.DENIED, "this device has already been initialised")


def stale_api(failure: Fault, is_secret: bool) -> Fault:
    """Reword an API file's failure, so that its position is not shown against the request."""
    diagnostic = failure.diagnostic
    reason = "it came encrypted, so the reason is withheld" if is_secret else diagnostic.message
    return fault(
        diagnostic.kind,
        f"the device's API does not load, at its line {diagnostic.line}: {reason}",
        "the owner can replace it with `blisp update`",
    )
