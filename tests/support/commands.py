"""Runs `blisp`: in this process, which is quick, or as a real one."""

import io
import json
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from baremetalisp.cli.main import run

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
SEATTLE = ROOT / "src/baremetalisp/data/seattle-temps.csv"


class Finished(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line) for line in self.out.splitlines()]


def blisp(*arguments, stdin=b""):
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    piped = io.TextIOWrapper(io.BytesIO(stdin.encode() if isinstance(stdin, str) else stdin))
    with redirect_stdout(out), redirect_stderr(err), mock.patch.object(sys, "stdin", piped):
        status = run([str(argument) for argument in arguments])
    return Finished(
        status, *(stream.buffer.getvalue().decode(errors="surrogateescape") for stream in (out, err))
    )


def succeed(*arguments, stdin=b""):
    finished = blisp(*arguments, stdin=stdin)
    assert finished.status == 0, finished.err or finished.out
    return finished


def spawn(*arguments, **options):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-m", "baremetalisp", *map(str, arguments)], **pipes | options)
