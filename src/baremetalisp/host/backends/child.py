"""Child processes that never outlive their client."""

import fcntl
import os
import signal
import sys
from collections.abc import Mapping, Sequence

from baremetalisp.errors import BLispError

_STDERR = 2
_COMPLAINT_BYTES = 4096


def anonymous_file(name: str) -> int:
    """A descriptor of an empty file that has no path, and so vanishes with its last user."""
    if hasattr(os, "memfd_create"):
        return os.memfd_create(name)
    import tempfile

    descriptor, path = tempfile.mkstemp(prefix=name)
    os.unlink(path)
    return descriptor


class Child:
    """Runs `command`, in which each key of `descriptors` is a copy of our descriptor under that key.

    Standard input and output default to /dev/null, and standard error is kept for `stop` to quote.
    The child has a session of its own, so that Ctrl-C at the terminal reaches only the client.
    """

    def __init__(
        self,
        command: Sequence[str],
        descriptors: Mapping[int, int],
        environment: Mapping[str, str] | None = None,
    ) -> None:
        self._ending: str | None = None
        self._complaints = anonymous_file("blisp-stderr")
        watched, self._lifeline = os.pipe()
        null = os.open(os.devnull, os.O_RDWR)
        table = {0: null, 1: null, _STDERR: self._complaints, **descriptors}
        table[max(table) + 1] = watched
        try:
            self.pid = _spawn(command, table, os.environ if environment is None else environment)
            _kill_on_hangup(watched, self.pid)
        except OSError as error:
            self._release()
            raise BLispError("device", f"cannot run {command[0]}: {error.strerror}") from None
        finally:
            os.close(watched)
            os.close(null)

    def stop(self) -> str:
        """Kill the child if it still runs. Say how it ended, as in "was killed by SIGSEGV"."""
        if self._ending is None:
            self._ending = "has ended"
            try:
                os.kill(self.pid, signal.SIGKILL)
                self._ending = _describe(os.waitpid(self.pid, 0)[1]) + self._last_complaint()
            except (ProcessLookupError, ChildProcessError):
                pass  # A program that ignores SIGCHLD has its children reaped for it.
            finally:
                self._release()
        return self._ending

    def _last_complaint(self) -> str:
        start = max(0, os.fstat(self._complaints).st_size - _COMPLAINT_BYTES)
        text = os.pread(self._complaints, _COMPLAINT_BYTES, start).decode(errors="replace").strip()
        return f" ({text.splitlines()[-1]})" if text else ""

    def _release(self) -> None:
        os.close(self._lifeline)
        os.close(self._complaints)


def _spawn(command: Sequence[str], table: Mapping[int, int], environment: Mapping[str, str]) -> int:
    # Copies above every target number, so that placing one descriptor cannot overwrite another's source.
    copies = {to: fcntl.fcntl(ours, fcntl.F_DUPFD_CLOEXEC, max(table) + 1) for to, ours in table.items()}
    try:
        actions = [(os.POSIX_SPAWN_DUP2, copy, to) for to, copy in copies.items()]
        return os.posix_spawnp(command[0], list(command), environment, file_actions=actions, setsid=True)
    finally:
        for copy in copies.values():
            os.close(copy)


def _kill_on_hangup(watched: int, pid: int) -> None:
    """Have the kernel signal `pid` when the pipe loses its writer, however the client ends.

    PR_SET_PDEATHSIG would fire as soon as the *thread* that started the child had ended.
    """
    fcntl.fcntl(watched, fcntl.F_SETOWN, pid)
    if sys.platform == "linux":
        fcntl.fcntl(watched, fcntl.F_SETSIG, signal.SIGKILL)
    fcntl.fcntl(watched, fcntl.F_SETFL, os.O_ASYNC)


def _describe(status: int) -> str:
    code = os.waitstatus_to_exitcode(status)
    if code >= 0:
        return f"exited with status {code}"
    return f"was killed by signal {-code}, {signal.strsignal(-code)}"
