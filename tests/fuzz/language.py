"""The BLisp reader and checker, and the VM behind them. What checks must run with no internal error."""

import json
import re
import sys
from pathlib import Path

from baremetalisp.host.source_text import allow_deep_nesting
from baremetalisp.secure.lang.check.module import Module, Role
from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.lang.natives import NativeSignature, World
from baremetalisp.secure.lang.program import Api, compile_definitions, evaluate, load_api

CONFORMANCE = Path(__file__).parent.parent / "conformance"
NATIVES = [NativeSignature("call-rust", "(-> (Int Int Int) Int)")]
PRELUDE = load_api(b"", NATIVES).module.parent
FUEL = 3000
TOKEN = re.compile(rb"""(?P<opening>'?\(|\[)|(?P<closing>[)\]])|"[^"]*"|[^\s()\[\]\0]+""")
EDGE_NUMBERS = [
    b"%d" % (sign * 2**bits + step) for sign in (1, -1) for bits in (31, 62, 64) for step in (-1, 0)
]
WRAPPERS = [
    b"(let ((x NEW)) OLD)",
    b"((lambda (x) OLD) NEW)",
    b"(if (eq OLD NEW) OLD OLD)",
    b"(match OLD (NEW OLD) (x x))",
    b"(match [NEW OLD] ([_ x] x))",
]

# As the python backend sets them.
allow_deep_nesting()
sys.set_int_max_str_digits(0)


class Adder(World):
    def call(self, native, arguments, meter):
        return sum(arguments)


def seeds():
    """A request, or an API file, a zero byte and a request."""
    for path in sorted(CONFORMANCE.glob("*.json")):
        suite = json.loads(path.read_text())
        cases = suite.get("cases") or suite["apis"]
        for case in cases[:: 1 + len(cases) // 12]:
            yield f"{case.get('api', suite.get('api', ''))}\0{case.get('source', '')}".encode()


def forms(text):
    """Where each atom and each bracketed form starts and ends."""
    found, opened = [], []
    for token in TOKEN.finditer(text):
        if token["opening"]:
            opened.append(token.start())
        else:
            found.append((opened.pop() if token["closing"] and opened else token.start(), token.end()))
    return found or [(0, 0)]


PIECES = sorted({seed[start:end] for seed in seeds() for start, end in forms(seed)} | set(EDGE_NUMBERS))


def mutate(data, chance):
    """Change one whole form, since few changes to single bytes get past the reader."""
    places = forms(data)
    (start, end), (other_start, other_end) = chance.choice(places), chance.choice(places)
    old, new = data[start:end], chance.choice([data[other_start:other_end], chance.choice(PIECES)])
    wrapped = chance.choice(WRAPPERS).replace(b"OLD", old).replace(b"NEW", new)
    return data[:start] + chance.choice([new, new, old + b" " + new, b"", wrapped]) + data[end:]


def load_over_prelude(text):
    """`load_api` would compile the prelude again for every input."""
    module = Module(Role.API, text, PRELUDE)
    compile_definitions(module, NATIVES).link()
    return Api(module)


def run(data):
    api_text, _, source = data.rpartition(b"\0")
    try:
        api = load_over_prelude(api_text)
    except Fault as refusal:
        check_position(refusal.diagnostic, api_text)
        return
    evaluation = evaluate(api, source, FUEL, Adder())
    assert 0 <= evaluation.fuel <= FUEL
    if evaluation.failure is not None:
        check_position(evaluation.failure, source)
    else:
        again = evaluate(api, source, evaluation.fuel, Adder())
        assert [result.text for result in again.results] == [result.text for result in evaluation.results]


def check_position(diagnostic, text):
    assert (diagnostic.message + diagnostic.label + diagnostic.hint).encode()
    assert 0 <= diagnostic.line <= len(text.splitlines()) + 1
    assert 0 <= diagnostic.column <= len(text) + 1
