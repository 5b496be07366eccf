"""The service's main loop: one request in, one reply out."""

from baremetalisp.prim.crypto import KEY_BYTES
from baremetalisp.prim.heap import forget_dead_frames
from baremetalisp.secure.lang.diagnostics import Diagnostic, ErrorKind, Fault, fault
from baremetalisp.secure.lang.limits import MAX_TEXT_BYTES
from baremetalisp.secure.lang.natives import NativeSignature
from baremetalisp.secure.lang.program import infer_types
from baremetalisp.secure.service.access.anchor import encode_anchor
from baremetalisp.secure.service.access.authenticate import check_sealing_key
from baremetalisp.secure.service.access.claims import sharing_claims
from baremetalisp.secure.service.access.guard import Natives, admit_settings, admit_unsigned_append
from baremetalisp.secure.service.access.policy import Policy, encode_policy
from baremetalisp.secure.service.attestation import attest, device_info, protection_claims
from baremetalisp.secure.service.execute import run_signed, run_unsigned
from baremetalisp.secure.service.natives.builtin_api import API_TEXT, offered_natives
from baremetalisp.secure.service.natives.context import Native
from baremetalisp.secure.service.platform import Platform
from baremetalisp.secure.service.privacy.natives import private_natives
from baremetalisp.secure.service.privacy.rounds import Rounds
from baremetalisp.secure.service.sensors import check_sensor_name, store_arrivals
from baremetalisp.secure.service.state import State
from baremetalisp.secure.service.store.flash.header import Settings
from baremetalisp.secure.service.store.requests import answer_append, describe_storage, describe_usage
from baremetalisp.secure.service.store.store import Store
from baremetalisp.secure.wire import messages
from baremetalisp.secure.wire.cbor import encode_map
from baremetalisp.secure.wire.ranges import check_reply_time, check_version
from baremetalisp.secure.wire.replies import ApiDescription, Done, Failed, Reply, Shared, Types


def serve(platform: Platform, natives: list[Native]) -> None:
    """Answer requests until the client goes. `natives` are those of a natives module, if there is one."""
    service = Service(platform, natives)
    while serve_one(platform, service):
        forget_dead_frames()


def serve_one(platform: Platform, service: "Service") -> bool:
    """Answer the next request. It has a frame of its own, so that no message outlives its request."""
    message = platform.receive()
    if message is not None:
        platform.reply(service.answer(message))
    return message is not None


class Service:
    def __init__(self, platform: Platform, natives: list[Native]) -> None:
        offered = offered_natives(private_natives() + natives)
        self.natives = Natives(offered, len(offered) - len(natives))
        signatures = [NativeSignature(native.name, native.signature) for native in offered]
        self.state = State(platform, signatures, API_TEXT.encode())
        self.rounds: Rounds = {}

    def answer(self, message: bytes) -> bytes:
        """Answer one request. Any exception but a fault or a lack of memory stops the service."""
        try:
            self.poll_sensors()
            reply = self.dispatch(messages.decode_request(message))
            if len(reply) > messages.MAX_MESSAGE_BYTES:
                raise fault(ErrorKind.SIZE, f"the reply is larger than the limit of {MAX_TEXT_BYTES} bytes")
            return reply
        except Fault as failure:
            return Failed(failure.diagnostic).encode()
        except MemoryError:
            return Failed(Diagnostic(ErrorKind.MEMORY, "the device ran out of memory")).encode()
        finally:
            store = self.state.opened
            if store is not None:
                store.end_request()

    def poll_sensors(self) -> None:
        store = self.state.opened
        if store is not None and store.damage == "" and len(store.settings.sensors) > 0:
            store_arrivals(self.state.platform, store)

    def dispatch(self, request: messages.Request) -> bytes:
        if isinstance(request, messages.Eval):
            return run_unsigned(self.state, self.natives, request)
        if isinstance(request, messages.Submit):
            return run_signed(self.state, self.natives, self.rounds, request)
        return self.answer_keyless(request).encode()

    def answer_keyless(self, request: messages.Request) -> Reply:
        """Answer a request that runs no code and needs no key."""
        state = self.state
        match request:
            case messages.InferTypes():
                return Types(infer_types(state.api().program, request.source))
            case messages.DescribeApi():
                api = state.api().program
                exports = [(export.name, export.type) for export in api.exports()]
                return ApiDescription(exports, api.visible_names())
            case messages.GetInfo():
                return device_info(state)
            case messages.GetSharing():
                return Shared(encode_map(sharing_claims(state) + protection_claims(state.platform)))
            case messages.Attest():
                return attest(state, request.nonce)
            case messages.Provision():
                provision(state, request)
                return device_info(state)
            case messages.StartThrowAway():
                state.start_throw_away(request.api)
            case messages.GetStorage():
                return describe_storage(store_with_reserves(state), request.with_room)
            case messages.GetUsage():
                return describe_usage(store_with_reserves(state), request.with_spans)
            case messages.AppendRequest():
                return append(state, request)
        return Done()


def store_with_reserves(state: State) -> Store | None:
    """Return the store, once it knows for which appenders' series it must keep room."""
    store = state.optional_store()
    if store is not None:
        store.appender.closed_series = state.policy().closed_series
    return store


def append(state: State, request: messages.AppendRequest) -> Reply:
    """Take one step of an unsigned append. A refusal abandons all of it."""
    if isinstance(request, messages.CancelAppend) and state.opened is None:
        return Done()
    store = state.store()
    if isinstance(request, messages.SetBookmarks) or (
        isinstance(request, messages.BeginAppend) and not request.joins
    ):
        store_with_reserves(state)
    if isinstance(request, messages.BeginAppend) and not request.replaces:
        try:
            admit_unsigned_append(state, request.series)
        except (Fault, MemoryError):
            store.cancel_append()
            raise
    return answer_append(store, request)


def provision(state: State, request: messages.Provision) -> None:
    """Give a blank device its owner and its settings."""
    signing_key = request.owner_signing_key
    if len(signing_key) != KEY_BYTES:
        raise fault(ErrorKind.INPUT, f"each of the owner's keys must have {KEY_BYTES} bytes")
    check_sealing_key(request.owner_sealing_key)
    check_version(request.version)
    for name in request.sensors:
        check_sensor_name(name)
    policy = Policy()
    if len(request.recovery) > 0:
        check_sealing_key(request.recovery[KEY_BYTES:])
        if request.recovery[:KEY_BYTES] == signing_key:
            raise fault(
                ErrorKind.INPUT, "the recovery key must not be the owner's", "make one with `blisp keygen`"
            )
        policy.recovery = request.recovery
    if request.unsigned_reply_time != 0:
        check_reply_time(request.unsigned_reply_time)
        policy.unsigned_reply_time = request.unsigned_reply_time
    allow_unsigned = request.allow_unsigned or policy.unsigned_reply_time > 0
    admit_settings(state.platform, policy, allow_unsigned)
    anchor = encode_anchor(policy, 0, request.version)
    settings = Settings(signing_key, request.owner_sealing_key, allow_unsigned, request.sensors, anchor)
    state.provision(settings, encode_policy(policy), request)
