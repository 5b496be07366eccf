"""Connects the protocol's messages to documents."""

import asyncio
from collections.abc import Callable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Final

from lsprotocol import types
from pygls.lsp.server import LanguageServer

from baremetalisp.errors import BLispError
from baremetalisp.libraries.program import File
from baremetalisp.tools.lsp.document import Document
from baremetalisp.tools.lsp.project import Project, path_of

# Keystrokes that come within this many seconds of each other are checked once.
_TYPING_PAUSE: Final = 0.1


def _version() -> str:
    try:
        return metadata.version("baremetalisp")
    except metadata.PackageNotFoundError:
        return "unknown"


class Server(LanguageServer):
    """Keeps a `Document` for each open text. `read` gives a file's text on disk, or raises a `BLispError`."""

    def __init__(
        self,
        api: Path | None,
        natives: Path | None,
        values: Mapping[str, object],
        read: Callable[[Path], str],
    ) -> None:
        # Whole texts are sent, since pygls would apply changes by its own idea of where lines end.
        super().__init__("blisp", _version(), types.TextDocumentSyncKind.Full)
        self._api = api.resolve() if api else None
        self._natives = natives
        self._values = values
        self._read = read
        self._documents: dict[str, Document] = {}
        self._project = self._load_project()

    def _open_texts(self) -> dict[Path, str]:
        try:
            texts = self.workspace.text_documents
        except RuntimeError:  # There is no workspace until the editor has introduced itself.
            return {}
        return {path: each.source for uri, each in texts.items() if (path := path_of(uri)) is not None}

    def _load_project(self) -> Project:
        api = None
        if self._api is not None:
            texts = self._open_texts()
            text = texts[self._api] if self._api in texts else self._read(self._api)
            api = File(str(self._api), text.encode(errors="surrogatepass"), self._api)
        return Project(api, self._natives, self._values, self._open_texts)

    def document(self, uri: str, afresh: bool = False) -> Document:
        text = self.workspace.get_text_document(uri).source
        last = self._documents.get(uri)
        if afresh or last is None or last.text != text or last.project is not self._project:
            encoding = self.workspace.position_encoding or "utf-16"
            last = Document(uri, text, self._project, encoding, last.own_names() if last else {})
            self._documents[uri] = last
        return last

    def publish(self, uri: str) -> None:
        found = self.document(uri).diagnostics()
        current = self.workspace.get_text_document(uri).version
        self.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, found, current))

    def changed(self, uri: str) -> None:
        if self._api is not None and path_of(uri) == self._api:
            self.reload()
        else:
            self.publish(uri)
            self._publish_importers(uri)

    def _publish_importers(self, uri: str) -> None:
        for other, document in list(self._documents.items()):
            if other != uri and document.imports(path_of(uri)):
                self.document(other, afresh=True)
                self.publish(other)

    def closed(self, uri: str) -> None:
        self._documents.pop(uri, None)
        self.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, []))
        if self._api is not None and path_of(uri) == self._api:
            self.reload()
        else:
            self._publish_importers(uri)

    def reload(self) -> None:
        """Check every open text against the API as it now is: in the editor, or else on disk."""
        try:
            self._project = self._load_project()
        except BLispError as error:
            self.window_show_message(types.ShowMessageParams(types.MessageType.Error, error.message))
        for each in self.workspace.text_documents.values():
            self.publish(each.uri)


def serve(
    api: Path | None, natives: Path | None, values: Mapping[str, object], read: Callable[[Path], str]
) -> None:
    """Serve on standard input and output until the editor leaves."""
    server = Server(api, natives, values, read)

    @server.feature(types.TEXT_DOCUMENT_DID_OPEN)
    def opened(params: types.DidOpenTextDocumentParams) -> None:
        server.changed(params.text_document.uri)

    @server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
    async def edited(params: types.DidChangeTextDocumentParams) -> None:
        await asyncio.sleep(_TYPING_PAUSE)
        edit = params.text_document
        if server.workspace.get_text_document(edit.uri).version == edit.version:
            server.changed(edit.uri)

    @server.feature(types.TEXT_DOCUMENT_DID_SAVE)
    def saved(params: types.DidSaveTextDocumentParams) -> None:
        server.reload()

    @server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
    def closed(params: types.DidCloseTextDocumentParams) -> None:
        server.closed(params.text_document.uri)

    @server.feature(types.TEXT_DOCUMENT_HOVER)
    def hover(params: types.HoverParams) -> types.Hover | None:
        wishes = server.client_capabilities.text_document
        formats = wishes.hover.content_format if wishes and wishes.hover else None
        markdown = types.MarkupKind.Markdown in (formats or [])
        return server.document(params.text_document.uri).hover(params.position, markdown)

    @server.feature(types.TEXT_DOCUMENT_DEFINITION)
    def definition(params: types.DefinitionParams) -> types.Location | None:
        return server.document(params.text_document.uri).definition(params.position)

    @server.feature(types.TEXT_DOCUMENT_COMPLETION)
    def completion(params: types.CompletionParams) -> list[types.CompletionItem]:
        return server.document(params.text_document.uri).completions(params.position)

    @server.feature(types.TEXT_DOCUMENT_FORMATTING)
    def formatting(params: types.DocumentFormattingParams) -> list[types.TextEdit] | None:
        return server.document(params.text_document.uri).formatting()

    server.start_io()
