"""Salvaging a store so that damage gives nobody more than they had.

A lost commit may have revoked anything, so whatever it could have taken away is taken away.
"""

from baremetalisp.secure.service.access.anchor import hash_of_closed, read_anchor, stage_header
from baremetalisp.secure.service.access.authenticate import Signed
from baremetalisp.secure.service.access.policy import NEW_SERIES, Policy, encode_policy
from baremetalisp.secure.service.privacy.budget import Span, most_spent
from baremetalisp.secure.service.state import State
from baremetalisp.secure.service.store.commit.catalog import API_TEXT
from baremetalisp.secure.service.store.series.rules import AFTER_LATEST, EARLIEST
from baremetalisp.secure.service.store.store import Store


def stage_salvage(state: State, signed: Signed) -> list[str]:
    """Stage what is intact of the store. Returns a description of each thing that is lost or withdrawn."""
    store = state.store()
    policy = signed.signer.policy
    state.loaded = None  # its text may be among the losses
    losses = store.salvage()
    owner = policy.account(store.settings.owner_signing_key, store.settings.owner_sealing_key)
    signed.signer.account.serial = signed.serial
    owner_serial = max(store.last_serial(), owner.serial)
    allow_unsigned = store.next_settings().allow_unsigned
    if store.damage != "":
        losses += assume_the_worst(store, policy)
    # The image's API, which stands in for a lost one, may offer more than the owner meant to.
    if store.damage != "" or API_TEXT in losses:
        policy.drop_grants(store)
        policy.revoke_jobs(owner, max(owner_serial, signed.serial))
        owner.updates_need_serials = True
        policy.unsigned_reply_time = 0
        allow_unsigned = False
        losses.append("all grants, all jobs and updates that were signed until now, and unsigned reads")
    store.set_policy(encode_policy(policy))
    stage_header(store, policy, allow_unsigned, owner_serial)
    return losses


def assume_the_worst(store: Store, policy: Policy) -> list[str]:
    """Take it that the lost commits spent every budget, and did whatever the anchor does not rule out."""
    anchor = read_anchor(store, policy)
    losses: list[str] = []
    if len(store.policy()) == 0:
        policy.history_lost = True
        losses.append("any record of what private holders have spent, so a new grant is a whole new budget")
    for account in policy.holders():
        grant = account.grant
        if grant is not None and grant.epsilon > 0:
            spent = max(grant.epsilon, most_spent(account.spent, EARLIEST, AFTER_LATEST))
            account.spent = [Span(EARLIEST, AFTER_LATEST, spent)]
            losses.append("what was left of a private holder's budget: only a larger --epsilon gives it more")
    if store.api_version() < anchor.api_version:
        store.forget_api()
        store.set_api_version(anchor.api_version)
        losses.append("the latest API, so the device runs its image's")
    if anchor.closed_hash != hash_of_closed(policy):
        for name in [NEW_SERIES] + [series.name for series in store.all_series()]:
            policy.close_series(name)
        losses.append(
            "the list of closed series, so all are closed: `blisp configure --reopen S` opens one, "
            "and `--reopen ''` those that are yet to be made"
        )
    return losses
