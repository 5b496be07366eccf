"""The optimiser, against a run of the same request with none. It may change the fuel and nothing else."""

from unittest.mock import patch

from support.language.conformance import DefaultHandler
from support.language.generated import request

from baremetalisp.secure.lang import program
from baremetalisp.secure.lang.compile import linker
from baremetalisp.secure.lang.diagnostics import ErrorKind
from fuzz import language

FUEL = 30_000
LIMITS = {ErrorKind.FUEL, ErrorKind.SIZE, ErrorKind.DEPTH, ErrorKind.MEMORY}
OPTIMISED = program.load_api(b"", [])
with patch.object(linker, "OPTIMISING_STEPS", 0), patch.object(program, "SHORTCUTS", {}):
    PLAIN = program.load_api(b"", [])


def seeds():
    sources = (request(seed, floats=seed % 2 == 0).encode() for seed in range(40))
    return [source for source in sources if len(source) <= 4096][:12]


def mutate(data, chance):
    """Most changes to a form leave it ill typed, so the generator is asked for a new request as often."""
    return (
        request(chance.getrandbits(32)).encode() if chance.random() < 0.5 else language.mutate(data, chance)
    )


def run(data):
    optimised = program.evaluate(OPTIMISED, data, FUEL, DefaultHandler())
    with patch.object(linker, "OPTIMISING_STEPS", 0):
        plain = program.evaluate(PLAIN, data, FUEL, DefaultHandler())
    ours, theirs = ([(each.text, each.type) for each in run.results] for run in (optimised, plain))
    if any(run.failure is not None and run.failure.kind in LIMITS for run in (optimised, plain)):
        assert ours[: len(theirs)] == theirs[: len(ours)]
    else:
        assert (ours, optimised.failure) == (theirs, plain.failure)
