"""Makes MkDocs read the pages as GitHub does, so that one text serves both."""

import re
from typing import Any


def anchor_of(title: str, separator: str) -> str:
    return re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", separator)


def on_config(config: Any) -> None:
    config.mdx_configs.setdefault("toc", {})["slugify"] = anchor_of


def on_page_content(html: str, **_: object) -> str:
    """Take the backslash off a `|` in a table's code, where only GitHub needs it."""
    return re.sub(r"(?s)<table>.*?</table>", lambda table: table[0].replace("\\|", "|"), html)
