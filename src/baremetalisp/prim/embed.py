"""Files that become part of the program."""

from pathlib import Path


def embedded_text(module_file: str, name: str) -> str:
    """The UTF-8 file `name` beside a module: `TEXT: Final = embedded_text(__file__, "x.lisp")`.

    It has no compiled body, so only a module constant may call it.
    """
    return Path(module_file).with_name(name).read_text(encoding="utf-8")
