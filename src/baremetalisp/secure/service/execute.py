"""Running unsigned requests and signed messages. Each `run_` function returns an encoded reply."""

from baremetalisp.prim.crypto import sha256
from baremetalisp.prim.heap import settle_heap
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.secure.lang.program import Evaluation, Printed, evaluate
from baremetalisp.secure.service.access.anchor import stage_header
from baremetalisp.secure.service.access.authenticate import Batch, Change, Job, Role, Update, authenticate
from baremetalisp.secure.service.access.changes import apply_change
from baremetalisp.secure.service.access.guard import Guard, Natives, admit_message
from baremetalisp.secure.service.access.policy import encode_policy
from baremetalisp.secure.service.access.serials import require_new_serial, stage_serial, use_up_once
from baremetalisp.secure.service.privacy.rounds import Rounds, end_lapsed_rounds, take_step
from baremetalisp.secure.service.sealing import Seal, receipt
from baremetalisp.secure.service.state import LoadedApi, State
from baremetalisp.secure.service.store.series.rules import checked_form
from baremetalisp.secure.service.timing import Patience
from baremetalisp.secure.wire.fields import bad_payload
from baremetalisp.secure.wire.formats import MAX_BATCH_READINGS
from baremetalisp.secure.wire.framing import Reader
from baremetalisp.secure.wire.messages import DEFAULT_REPLY_SIZE, MIN_REPLY_SIZE, READING_BYTES, Eval, Submit
from baremetalisp.secure.wire.ranges import check_fuel, check_reply_size, check_stamp
from baremetalisp.secure.wire.replies import Answer, Evaluated, Sealed


def run_unsigned(state: State, natives: Natives, request: Eval) -> bytes:
    check_fuel(request.fuel)
    check_reply_size(request.reply_size)
    api = state.api()
    seal = Seal(state, sha256(request.source), api.text_hash, request.reply_size, b"")
    guard = Guard(natives, seal, request.source, None)
    evaluation = evaluate_guarded(guard, api, request.fuel)
    if evaluation is None:
        return secret_reply(guard)
    answers = [Answer(printed.text, printed.type, printed.fuel) for printed in evaluation.results]
    return Evaluated(answers, evaluation.failure).encode()


def run_signed(state: State, natives: Natives, rounds: Rounds, request: Submit) -> bytes:
    check_stamp(request.stamp)
    patience = Patience(state.platform, request.time_limit)
    signed = authenticate(state, request.signed)
    admit_message(signed)
    if isinstance(signed, Job):
        return run_job(state, natives, signed, request.stamp, patience)
    if isinstance(signed, Update):
        return run_update(state, signed)
    if isinstance(signed, Change) and signed.is_step:
        return Sealed(take_step(state, rounds, signed)).encode()
    store = state.store()
    may_salvage = store.damage != "" and signed.signer.role == Role.RECOVERY
    result = None if may_salvage else store.last_reply(signed.hash)
    if result is None:
        require_new_serial(store, signed)
        if isinstance(signed, Change):
            result = apply_change(state, signed)
        else:
            assert isinstance(signed, Batch)
            result = store_batch(state, signed)
    if isinstance(signed, Change):
        end_lapsed_rounds(state, rounds)
        commit_anchor(state)
    return Sealed(result).encode()


def commit_anchor(state: State) -> None:
    """Anchor what has just been committed, before it is acknowledged.

    It is a commit of its own, since one that replaces the header may use the room kept for a transfer.
    """
    store = state.store()
    stage_header(store, state.policy(), store.settings.allow_unsigned, store.last_serial())
    store.commit()


def run_job(state: State, natives: Natives, job: Job, stamp: bytes, patience: Patience) -> bytes:
    store = state.store()
    # Until an API has been loaded, a result names the empty one.
    seal = Seal(state, job.hash, sha256(b""), job.reply_size, job.recipient)
    seal.in_clear = job.in_clear
    seal.last_value_only = job.is_approved_question
    if len(stamp) > 0:
        seal.add_stamp(stamp, store.commit_number())
    try:
        repeated = None if store.damage != "" else store.last_reply(job.hash)
        if repeated is not None:
            return Sealed(repeated).encode()
        api = state.load(state.builtin_api) if job.is_salvage else state.api()
    except Fault as failure:
        return Sealed(seal.failure(failure.diagnostic)).encode()
    seal.api_hash = api.text_hash
    patience.require(1000 * job.reply_time, "the job", "give it a shorter --reply-time")
    guard = Guard(natives, seal, job.source, job)
    guard.patience = patience
    reply_key = use_up_once(store, job) if job.once else job.signer.account.signing_key
    reply = answer_job(guard, job, api)
    if job.once or guard.spent:
        keep_reply(state, reply_key, job, reply)
    return reply


def answer_job(guard: Guard, job: Job, api: LoadedApi) -> bytes:
    seal = guard.seal
    evaluation = evaluate_guarded(guard, api, job.fuel)
    if evaluation is None:
        return secret_reply(guard)
    if guard.changed:
        return Sealed(commit_job(guard, job, evaluation)).encode()
    return Sealed(
        seal.result(seal.plaintext(evaluation.results, evaluation.failure, evaluation.fuel))
    ).encode()


def evaluate_guarded(guard: Guard, api: LoadedApi, fuel: i64) -> Evaluation | None:
    """Evaluate a request. If it read a secret, seal its reply for `secret_reply` and return None.

    Whether sealing fails may depend on that secret, so a failure just leaves the reply that was made before.
    """
    try:
        evaluation = evaluate(api.program, guard.source, fuel, guard)
        if not guard.saw_secret():
            return evaluation
        seal = guard.seal
        timer = guard.timer
        guard.state.store().forget_reads()
        if timer is not None:
            seal.timed = True
            settle_heap()  # or sealing might set off a collection of all that the program built
        plaintext = seal.plaintext(evaluation.results, evaluation.failure, evaluation.fuel)
        reply = Sealed(seal.result(plaintext)).encode()
        if timer is None:
            guard.reply = reply
        else:
            timer.hold(reply)
    except (Fault, MemoryError):
        if not guard.saw_secret():
            raise
    return None


def secret_reply(guard: Guard) -> bytes:
    """Return the reply of a request that has read a secret, once its reply time is up if it has one."""
    timer = guard.timer
    reply = guard.reply if timer is None else timer.release()
    assert reply is not None
    return reply


def keep_reply(state: State, key: bytes, job: Job, reply: bytes) -> None:
    """Keep the reply of a job that may not run again. If there is no room, a repeat is refused instead."""
    store = state.store()
    store.rollback()  # what a failed commit left staged must not go in with it
    try:
        store.record_reply(key, job.hash, Reader(reply).blob())
        store.commit()
    except (Fault, MemoryError):
        store.rollback()


def commit_job(guard: Guard, job: Job, evaluation: Evaluation) -> bytes:
    """Commit a job's changes together with its serial and its result, or not at all.

    A job that failed is forgotten, unless it did what cannot be undone: then it must never run again.
    """
    seal = guard.seal
    store = guard.state.store()
    plaintext = seal.plaintext(evaluation.results, evaluation.failure, evaluation.fuel)
    result = seal.result(plaintext)
    if not plaintext.succeeded:
        store.rollback()
    if plaintext.succeeded or guard.changed_for_good:
        try:
            if job.signer.role == Role.OWNER:
                store.record_job(job.serial, job.hash, result)
            else:
                stage_serial(store, job, result)
            store.commit()
        except Fault as failure:
            return seal.failure(failure.diagnostic)
    return result


def store_batch(state: State, batch: Batch) -> bytes:
    """Commit a batch's readings with its serial. Its result is `[added dropped count]`."""
    if len(batch.packed) % READING_BYTES != 0 or len(batch.packed) > MAX_BATCH_READINGS * READING_BYTES:
        raise bad_payload(f"a batch holds up to {MAX_BATCH_READINGS} readings of {READING_BYTES} bytes each")
    store = state.store()
    form = checked_form(batch.decimals, batch.time_decimals, batch.states)
    stored = store.append_hidden(batch.series, form, batch.packed)
    result = receipt(state, batch, f"[{stored.added} {stored.dropped} {stored.count}]", "[Int Int Int]")
    stage_serial(store, batch, result)
    store.commit()
    return result


def run_update(state: State, update: Update) -> bytes:
    """Replace the API. The one answer is the version now running, which a repeat of the update gets again."""
    store = state.store()
    current = store.api_version()
    repeated = update.version == current and current > 0 and update.api_text == state.api_text()
    if update.version <= current and not repeated:
        raise fault(
            ErrorKind.DENIED,
            f"the update has version {update.version}, which is not above the device's version {current}",
        )
    try:
        api = state.load(update.api_text)
    except Fault as failure:
        if not update.was_encrypted:
            raise
        # The error may quote the file, so it is sealed.
        seal = Seal(state, update.hash, sha256(b""), DEFAULT_REPLY_SIZE, b"")
        return Sealed(seal.failure(failure.diagnostic)).encode()
    seal = Seal(state, update.hash, api.text_hash, MIN_REPLY_SIZE, b"")
    result = seal.result(seal.plaintext([Printed(str(update.version), "Int", 0)], None, 0))
    if not repeated:
        state.loaded = None  # a commit that fails may hold all the same
        store.set_api(update.api_text, update.version)
        policy = update.signer.policy
        if policy.secret_api != update.was_encrypted:
            policy.secret_api = update.was_encrypted
            store.set_policy(encode_policy(policy))
        store.commit()
    state.loaded = api
    commit_anchor(state)
    return Sealed(result).encode()
