"""`blisp grant`, `revoke`, `transfer`, `wipe`, `configure` and `delete`.

Each is written once, as a `Form` that turns its options into a `Change`. This module applies the change to
one device, and `blisp fleet` sends the same forms to many.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final

import click

from baremetalisp.cli.shared import limits, options, signing, terms
from baremetalisp.cli.shared.files import read_bytes
from baremetalisp.cli.shared.output import Output, note
from baremetalisp.host.device import Device
from baremetalisp.owner import (
    Change,
    Configure,
    Delete,
    DevicePublicKey,
    Grant,
    OwnerKey,
    OwnerPublicKey,
    Revoke,
    Transfer,
    Wipe,
    sign_change,
)

NOTHING_TO_REVOKE: Final = (
    "There was nothing to revoke: that key has no grant, or that job is revoked already."
)


@dataclass(frozen=True)
class Form:
    """A command's own options and help, in `parse`, whose callback returns the `Change`.

    `done` confirms the change, and `rolled_back` says what an older copy of the flash would do to it.
    """

    parse: click.Command
    done: str
    rolled_back: str

    def command(self, apply: Callable[..., None]) -> click.Command:
        """Make the command that calls `apply(change=..., ...)`, with `apply`'s own options too."""
        outer = click.command(self.parse.name, help=self.parse.help)(apply)
        own = [parameter.name or "" for parameter in self.parse.params]

        def run(**given: Any) -> None:
            assert self.parse.callback is not None
            apply(change=self.parse.callback(**{name: given.pop(name) for name in own}), **given)

        outer.params[:0] = self.parse.params
        outer.callback = run
        return outer

    def warn(self, change: Change) -> None:
        if isinstance(change, Grant):
            terms.warn_if_epsilon_is_useless(change)
            terms.warn_of_aggregators(change)
        note(f"warning: on a board whose flash can be rolled back, an older copy of it {self.rolled_back}.")


def _names_option(flag: str, help: str) -> Callable[[options.F], options.F]:
    return click.option(flag, type=options.unicode_text, metavar="S", multiple=True, help=help)


@click.command("grant")
@click.argument("holder", metavar="HOLDER.pub", type=options.PATH)
@_names_option("--series", "A series that the holder may read.")
@click.option("--since", metavar="TIME", help="The first time that the holder may read.")
@click.option("--until", metavar="TIME", help="The first time that the holder may no longer read.")
@click.option("--epsilon", type=float, metavar="E", help="Allow only private answers, with this budget.")
@click.option("--unit", type=int, metavar="SECONDS", help="The length of time that each budget protects.")
@click.option(
    "--min-epsilon",
    type=float,
    metavar="E",
    help="The least that a call may spend, which limits their number.",
)
@click.option(
    "--aggregator",
    "aggregators",
    type=options.PATH,
    metavar="DEVICE.pub",
    multiple=True,
    help="A device that may add the noise once for a fleet. All that are named are needed.",
)
@click.option("--aggregate", is_flag=True, help="Let the holder use this device as an aggregator.")
@_names_option("--append", "A series to which the holder alone may append.")
def _grant(holder: Path, aggregators: tuple[Path, ...], **given: Any) -> Change:
    """Let another key read, get private answers or append.

    A TIME is an ISO date and time, in UTC unless it has an offset, or Unix seconds. --series, --append and
    --aggregator can be repeated. A new --series grant replaces the holder's old one. Whoever has the keys of
    all a grant's aggregators can read its raw readings.
    """
    return Grant(OwnerPublicKey.load(holder), aggregators=map(DevicePublicKey.load, aggregators), **given)


@click.command("revoke")
@click.option("--holder", type=options.PATH, metavar="HOLDER.pub", help="Withdraw all of this key's grants.")
@click.option("--job", type=options.PATH, metavar="JOB", help="Withdraw this signed job.")
@click.option("--all-jobs", is_flag=True, help="Withdraw all jobs and updates signed by the owner so far.")
def _revoke(holder: Path | None, job: Path | None, all_jobs: bool) -> Change:
    """Withdraw a holder's grants, or signed jobs."""
    return Revoke(
        holder=None if holder is None else OwnerPublicKey.load(holder),
        job=None if job is None else read_bytes(job),
        all_jobs=all_jobs,
    )


@click.command("transfer")
@click.argument("new_owner", metavar="NEW.pub", type=options.PATH)
@click.option("--wipe", is_flag=True, help="Also destroy the readings, the API and the recovery key.")
def _transfer(new_owner: Path, wipe: bool) -> Change:
    """Give a device a new owner key.

    The old key and all that it signed, grants included, stop working. The recovery key may sign this too.
    Then, or with --wipe, the device goes back to its image's API and turns unsigned reads off.
    """
    return Transfer(OwnerPublicKey.load(new_owner), wipe=wipe)


@click.command("wipe")
def _wipe() -> Change:
    """Destroy a device's readings and grants, for good."""
    return Wipe()


@click.command("configure")
@signing.unsigned_reply_time_option
@signing.allow_unsigned_option
@click.option("--no-unsigned", is_flag=True, help="Let only signed requests read secrets.")
@_names_option("--reopen", "A series that is to take unsigned appends again.")
@limits.store_size_option
def _configure(
    unsigned_reply_time: int | None,
    allow_unsigned: bool,
    no_unsigned: bool,
    reopen: tuple[str, ...],
    store_size: int | None,
) -> Change:
    """Change what a device allows without a signature, or grow its store."""
    if allow_unsigned and no_unsigned:
        raise click.UsageError("--allow-unsigned cannot go with --no-unsigned.")
    if allow_unsigned and unsigned_reply_time is None:
        signing.warn_of_untimed_requests()
    allowed = allow_unsigned if allow_unsigned or no_unsigned else None
    return Configure(
        allow_unsigned=allowed, unsigned_reply_time=unsigned_reply_time, reopen=reopen, store_size=store_size
    )


@click.command("delete")
@_names_option("--series", "A series to remove readings from. It can be repeated.")
@click.option("--since", metavar="TIME", help="The first time to remove.")
@click.option("--until", metavar="TIME", help="The first time to keep.")
def _delete(series: tuple[str, ...], since: str | None, until: str | None) -> Change:
    """Remove the readings in a span of time, for good.

    A TIME is an ISO date and time, in UTC unless it has an offset, or Unix seconds. One of the two may be
    left out. The windows of a rollup that overlap the span go too. A repeat removes only what has been
    stored in the span since.
    """
    return Delete(series, since=since, until=until)


GRANT: Final = Form(_grant, "Granted.", "brings back earlier grants and gives back spent budget")
REVOKE: Final = Form(_revoke, "Revoked.", "undoes the revocation")
TRANSFER: Final = Form(_transfer, "The device has its new owner.", "brings back the old owner")
WIPE: Final = Form(_wipe, "The readings and grants are destroyed.", "brings back the readings and grants")
CONFIGURE: Final = Form(_configure, "The settings are changed.", "brings back the old settings")
DELETE: Final = Form(_delete, "Deleted", "brings back the readings")
FORMS: Final = (GRANT, REVOKE, TRANSFER, WIPE, CONFIGURE, DELETE)


def note_effect(change: Change) -> None:
    """Say what a change will do to a device that cannot be asked how things stand."""
    if isinstance(change, Grant):
        note(terms.rights_in_words(terms.as_granted(change)))
        if change.series:
            note(
                "note: this replaces any --series grant that the holder has, even a private or narrower one."
                + (" It also lifts any suspension." if change.epsilon is not None else "")
            )
    elif isinstance(change, Transfer) and not change.wipe:
        note(
            "What stays: the readings and their limits, the closed series and the recovery key. Unless the"
            " recovery key signed this, so do the API and any unsigned reads that `blisp init` allowed."
        )


def _apply(device: Device, change: Change, key: OwnerKey, serial: int | None) -> tuple[bool, str]:
    """Make a change. Returns whether it changed anything, and how things then stand, in words."""
    if isinstance(change, Grant):
        holder = change.holder.fingerprint
        before = {each.holder: each for each in device.sharing().grants}.get(holder)
        changed = device.change(change, key, serial=serial)
        after = {each.holder: each for each in device.sharing().grants}[holder]
        if before is not None:
            terms.warn_if_wider(before, after)
            terms.warn_if_suspension_is_lifted(before, after)
        return changed, terms.rights_in_words(after)
    if isinstance(change, Transfer) and not change.wipe:
        damage = device.info()["damage"]
        changed = device.change(change, key, serial=serial)
        if damage:
            note(f"warning: what could not be read is gone, since {damage}.")
        return changed, terms.what_stays(device.info())
    return device.change(change, key, serial=serial), ""


def _outcome(
    form: Form, device: Device, change: Change, key: OwnerKey, serial: int | None
) -> tuple[dict[str, object], str]:
    """Make a change, and return what to print as JSON and in words."""
    if isinstance(change, Delete):
        count = device.delete(change.series, key, since=change.since, until=change.until, serial=serial)
        return {"changed": count > 0, "deleted": count}, f"{form.done} {count:,} reading(s)."
    changed, effect = _apply(device, change, key, serial)
    return {"changed": changed}, f"{form.done} {effect}".strip() if changed else NOTHING_TO_REVOKE


def _for_one_device(form: Form) -> click.Command:
    @options.key_option()
    @options.device_option(required=False)
    @options.output_option("JOB", "Write the signed change, for `blisp submit`, instead.", required=False)
    @signing.for_option
    @signing.serial_option
    @options.backend_option
    @options.json_option
    def apply(
        change: Change,
        key_file: Path,
        folder: Path | None,
        output: Path | None,
        addressee: Path | None,
        serial: int | None,
        backend: str | None,
        out: Output,
    ) -> None:
        if folder is not None and output is None and addressee is None:
            key = signing.load_key(key_file)
            with Device.open(folder, backend) as device:
                record, words = _outcome(form, device, change, key, serial)
            out.done(record, words)
            if isinstance(change, Configure):
                limits.warn_if_disk_is_smaller(folder, device.backend, change.store_size)
        elif folder is None and output is not None and addressee is not None:
            signed = sign_change(
                change, signing.load_key(key_file), DevicePublicKey.load(addressee), serial=serial
            )
            signing.write_signed(out, output, signed, "change")
            note_effect(change)
        else:
            raise click.UsageError("Give either --device DIR, or -o JOB with --for DEVICE.pub.")
        form.warn(change)

    return form.command(apply)


grant, revoke, transfer, wipe, configure, delete = map(_for_one_device, FORMS)
