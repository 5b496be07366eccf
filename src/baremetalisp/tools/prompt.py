"""The REPL's line editor: history, several lines for one input, and completion."""

import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Final

from prompt_toolkit import PromptSession
from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document
from prompt_toolkit.history import FileHistory, History, InMemoryHistory
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.output import create_output

from baremetalisp.errors import BLispError
from baremetalisp.host.source_text import is_unfinished
from baremetalisp.secure.lang.read.keywords import SPECIAL_FORMS
from baremetalisp.tools.repl import Session

_KEYWORDS: Final = (*SPECIAL_FORMS, "data", "defun", "macro", "import", "else", "true", "false")
_LAST_WORD: Final = re.compile(r"""[^\s()\[\];"`]*\Z""")


class NameCompleter(Completer):
    def __init__(self, session: Session, commands: Iterable[str]) -> None:
        self._session = session
        self._fixed = [*commands, *_KEYWORDS]

    def get_completions(self, document: Document, complete_event: CompleteEvent) -> Iterator[Completion]:
        word = _LAST_WORD.findall(document.current_line_before_cursor)[0]
        try:
            exports, names = self._session.exports, self._session.names()
        except BLispError:  # The next request will report it.
            return
        for name in dict.fromkeys([*exports, *names, *self._fixed]):
            if name.startswith(word):
                yield Completion(name, -len(word), display_meta=exports.get(name, ""))


def typed_inputs(session: Session, commands: Iterable[str]) -> Iterator[str]:
    return edited_inputs("blisp> ", NameCompleter(session, commands), is_unfinished, "history")


def edited_inputs(
    prompt: str, completer: Completer, goes_on: Callable[[str], bool], history_file: str
) -> Iterator[str]:
    """Each whole input, until Ctrl-D. Ctrl-C abandons the one being typed."""
    editor: PromptSession[str] = PromptSession(
        prompt,
        multiline=True,
        prompt_continuation="... ".rjust(len(prompt)),
        key_bindings=_enter_when_whole(goes_on),
        history=_history(history_file),
        completer=completer,
        complete_while_typing=False,
        output=create_output(sys.stderr),
    )
    while True:
        try:
            yield editor.prompt()
        except KeyboardInterrupt:
            continue
        except EOFError:
            return


def _enter_when_whole(goes_on: Callable[[str], bool]) -> KeyBindings:
    bindings = KeyBindings()

    @bindings.add("enter")
    def enter(event: KeyPressEvent) -> None:
        if goes_on(event.current_buffer.text):
            event.current_buffer.newline()
        else:
            event.current_buffer.validate_and_handle()

    return bindings


def _history(name: str) -> History:
    try:
        state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
        path = state / "baremetalisp" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        os.close(os.open(path, os.O_WRONLY | os.O_CREAT, 0o600))
    except (OSError, RuntimeError):
        return InMemoryHistory()
    return FileHistory(path)
