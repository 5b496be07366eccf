"""Says when a broker has not kept, or will not keep, the messages that come while we are away."""

from baremetalisp.fleet.mqtt import Link, log


class SessionCheck:
    """`what` names the messages at stake. `had_session` says whether an earlier run left one."""

    def __init__(self, what: str, had_session: bool) -> None:
        self._what = what
        self._had_session = had_session
        self._told_seconds: int | None = None

    def loss(self, link: Link) -> str:
        """Look at a new connection. Returns what to say if the session was lost, or else nothing."""
        seconds = link.limits.session_seconds
        if seconds is not None and seconds != self._told_seconds:
            log.warning(
                "the broker keeps our session for only %s: if we are away for longer, %s are lost",
                _length(seconds),
                self._what,
            )
        self._told_seconds = seconds
        is_lost, self._had_session = self._had_session and not link.has_old_session, True
        if not is_lost:
            return ""
        return (
            f"the broker no longer has our session, so any {self._what} that came while we were away are lost"
        )


def _length(seconds: int) -> str:
    return f"{seconds} s" + (f" ({seconds / 3600:g} h)" if seconds >= 3600 else "")
