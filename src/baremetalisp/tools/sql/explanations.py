"""Lays out the BLisp in an explanation, which the compiler writes as a few long lines."""

import re
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.tools.formatter import format_source

_JOB: Final = re.compile(r"(?ms)(^The BLisp[^\n]*:\n)(.*?)(?=\n\nWhat leaves |\Z)")


def laid_out(explanation: str) -> str:
    return _JOB.sub(lambda job: job[1] + _formatted(job[2]), explanation).rstrip()


def _formatted(source: str) -> str:
    try:
        return format_source(source).rstrip()
    except BLispError:  # A job that holds a large table may be too long.
        return source
