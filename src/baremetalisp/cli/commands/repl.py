"""The loop of `blisp repl`: inputs from a terminal or a pipe, and the commands that start with a colon."""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Final

from baremetalisp.cli.shared.diagnostics import Source
from baremetalisp.cli.shared.files import read_source, standard_input_lines
from baremetalisp.cli.shared.output import Output, SourceError, note
from baremetalisp.errors import BLispError
from baremetalisp.host.results import Outcome
from baremetalisp.host.source_text import is_unfinished
from baremetalisp.tools.reference import help_on, overview
from baremetalisp.tools.repl import Session, Turn

COMMANDS: Final = {
    ":type": "EXPR  show its type without running it",
    ":exports": "list what the API exports",
    ":definitions": "list the definitions and imports made here",
    ":load": "FILE  enter a file's definitions and expressions",
    ":reset": "forget the definitions and imports",
    ":libraries": "list the libraries of statistics, dates, series and signals",
    ":help": "[NAME]  show this list, or describe a library or one of its functions",
    ":quit": "leave, as Ctrl-D does",
}

_INPUT: Final = "<input>"


class Repl:
    """Reads inputs and answers each. `show` prints an outcome, and returns its exit status."""

    def __init__(self, session: Session, out: Output, show: Callable[[Outcome, Source], int]) -> None:
        self._session = session
        self._out = out
        self._show = show

    def run(self) -> int:
        """Answer every input, and return the exit status. Mistakes at a terminal do not count."""
        if sys.stdin is None or not sys.stdin.isatty():
            first_failure = 0
            for text in _until_quit(_piped_inputs()):
                status = self._answer(text)
                first_failure = first_failure or status
            return first_failure
        from baremetalisp.tools.prompt import typed_inputs

        note("BLisp. Type :help for the commands, :libraries for statistics and more, and Ctrl-D to leave.")
        for text in _until_quit(typed_inputs(self._session, COMMANDS)):
            try:
                self._answer(text)
            except KeyboardInterrupt:
                note("interrupted")
        return 0

    def _answer(self, text: str) -> int:
        try:
            if text.lstrip().startswith(":"):
                word, *rest = text.split(maxsplit=1)
                return self._run_command(_full_name(word), "".join(rest).strip())
            return self._present(self._session.enter(text), _INPUT)
        except SourceError as failed:
            return self._out.failure(failed.error, failed.source)
        except BLispError as error:
            return self._out.failure(error)

    def _run_command(self, command: str, argument: str) -> int:
        if command in (":type", ":load") and not argument:
            raise BLispError("input", f"{command} needs an argument", hint=f"{command} {COMMANDS[command]}")
        match command:
            case ":type":
                types, turn = self._session.types(argument)
                for found in types:
                    self._out.result({"type": found}, found)
                return self._present(turn, _INPUT)
            case ":load":
                source = read_source(Path(argument))
                return self._present(self._session.enter(source.text, Path(argument)), source.name)
            case ":exports":
                for name, signature in self._session.exports.items():
                    self._out.result({"name": name, "type": signature}, f"{name} : {signature}")
            case ":definitions":
                for name, text in self._session.definitions.items():
                    self._out.result({"name": name, "source": text}, text)
            case ":reset":
                self._session.definitions.clear()
            case ":libraries":
                note(f"{overview()}\nFor what one has, enter :help and its name.")
            case ":help" if argument:
                description = help_on(argument)
                if description is None:
                    raise BLispError("input", f"no library has {argument}", hint=":libraries lists them")
                note(description)
            case ":help":
                note("\n".join(f"{name:14}{meaning}" for name, meaning in COMMANDS.items()))
        return 0

    def _present(self, turn: Turn, name: str) -> int:
        return self._show(
            turn.outcome, Source("<definition>" if turn.in_earlier_definition else name, turn.text)
        )


def _full_name(word: str) -> str:
    """Return the one command that starts with `word`, such as `:type` for `:t`."""
    if word == ":l":  # As in other REPLs, though two commands start so.
        return ":load"
    matches = [command for command in COMMANDS if command.startswith(word)]
    if len(matches) != 1:
        raise BLispError("input", f"there is no command {word}", hint=":help lists them")
    return matches[0]


def _until_quit(inputs: Iterator[str]) -> Iterator[str]:
    for text in inputs:
        if text.strip().startswith(":q") and ":quit".startswith(text.strip()):
            return
        yield text


def _piped_inputs() -> Iterator[str]:
    """Yield each input as soon as its last line comes, so that another program can wait for the answer."""
    lines: list[str] = []
    for line in standard_input_lines():
        lines.append(line)
        if not is_unfinished(text := "\n".join(lines)):
            yield text
            lines.clear()
    if lines:
        yield "\n".join(lines)
