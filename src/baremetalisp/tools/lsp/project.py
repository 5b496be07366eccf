"""What open texts are checked against: the prelude, an API file, a natives module and their imports."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Final, NamedTuple

from pygls.uris import to_fs_path

from baremetalisp.errors import BLispError
from baremetalisp.libraries.linker.linking import link
from baremetalisp.libraries.linker.units import Unit
from baremetalisp.libraries.program import File, Program
from baremetalisp.secure.lang import prelude
from baremetalisp.secure.lang.check.module import Module, Role
from baremetalisp.secure.lang.source import Span
from baremetalisp.secure.service.natives import builtin_api
from baremetalisp.tools.analysis import Analysis
from baremetalisp.tools.checking import Checker

PRELUDE_PATH: Final = Path(prelude.__file__).resolve().with_name("prelude.lisp")
BUILT_IN_API_PATH: Final = Path(builtin_api.__file__).resolve().with_name("api.lisp")


def path_of(uri: str) -> Path | None:
    path = to_fs_path(uri)
    return None if path is None else Path(path).resolve()


class Checked(NamedTuple):
    """A file, and the analysis of the text that it resolves to. `failure` is why it could not be resolved."""

    file: File
    program: Program
    analysis: Analysis
    root: Unit | None = None
    failure: BLispError | None = None

    def inward(self, offset: int) -> int | None:
        """Return the place in the analysed text of a byte of the file, if it has one."""
        return self.program.offset_of(self.file.name, offset) if self.program.pieces else offset

    def outward(self, span: Span) -> tuple[File, Span]:
        """Return the file from which a span of the analysed text came, and the span there."""
        return self.program.origin(span) if self.program.pieces else (self.file, span)


class Project:
    """Checks the editor's texts against one API.

    `unsaved` gives the editor's open texts by path. `values` are the requests' parameters.
    """

    def __init__(
        self,
        api: File | None,
        natives: Path | None,
        values: Mapping[str, object],
        unsaved: Callable[[], Mapping[Path, str]],
    ) -> None:
        self.parameters = values
        self._unsaved = unsaved
        self._api_file = api or File("", builtin_api.API_TEXT.encode(), BUILT_IN_API_PATH)
        self._api_program = link(self._api_file, {}, True, None, unsaved()).program
        self.checker = Checker(self._api_program.text, natives)

    def check(self, uri: str, text: bytes) -> Checked:
        file = File(str(path_of(uri) or uri), text, path_of(uri))
        unresolved = Program(text.decode(errors="surrogatepass"))
        # Going to a definition can open the prelude, which alone may declare primitives.
        if file.path == PRELUDE_PATH:
            return Checked(file, unresolved, Analysis(Module(Role.PRELUDE, text, None), [], False))
        values = {} if file.path == self._api_file.path else self.parameters
        try:
            program, root = link(file, values, None, self.checker.offers, self._unsaved())
        except BLispError as failure:
            return Checked(file, unresolved, self.checker.check(unresolved.text), None, failure)
        return Checked(file, program, self.checker.check(program.text), root)

    def origin(self, module: Module, span: Span) -> tuple[File, Span]:
        """Return the file in which a span of the prelude or the API was written, and the span there."""
        if module.role == Role.PRELUDE:
            return File("", module.source.text, PRELUDE_PATH), span
        return self._api_program.origin(span) if self._api_program.pieces else (self._api_file, span)
