"""Connects the protocol's messages to documents."""

import asyncio
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Final

from lsprotocol import types
from pygls.lsp.server import LanguageServer

from baremetalisp.protocol.errors import BLispError
from baremetalisp.tools.checking import Checker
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
    """`read` gives the text of a file on disk, or raises a `BLispError`."""

    def __init__(self, api: Path | None, natives: Path | None, read: Callable[[Path], str]) -> None:
        # Whole texts are sent, since pygls would apply changes by its own idea of where lines end.
        super().__init__("blisp", _version(), types.TextDocumentSyncKind.Full)
        self._api = api.resolve() if api else None
        self._natives = natives
        self._read = read
        self._checker = Checker(read(api) if api else None, natives)
        self._documents: dict[str, Document] = {}

    def document(self, uri: str) -> Document:
        text = self.workspace.get_text_document(uri).source
        last = self._documents.get(uri)
        if last is None or last.text != text or last.project.checker is not self._checker:
            project = Project(self._checker, self._api, self.workspace.position_encoding or "utf-16")
            last = self._documents[uri] = Document(uri, text, project, last.own_names() if last else {})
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

    def closed(self, uri: str) -> None:
        self._documents.pop(uri, None)
        self.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, []))
        if self._api is not None and path_of(uri) == self._api:
            self.reload()

    def reload(self) -> None:
        """Check every open text against the API as it now is: in the editor, or else on disk."""
        open_texts = {path_of(uri): each.source for uri, each in self.workspace.text_documents.items()}
        try:
            api = None
            if self._api is not None:
                api = open_texts[self._api] if self._api in open_texts else self._read(self._api)
            self._checker = Checker(api, self._natives)
        except BLispError as error:
            self.window_show_message(types.ShowMessageParams(types.MessageType.Error, error.message))
        for each in self.workspace.text_documents.values():
            self.publish(each.uri)


def serve(api: Path | None, natives: Path | None, read: Callable[[Path], str]) -> None:
    """Serve on standard input and output until the editor leaves."""
    server = Server(api, natives, read)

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
