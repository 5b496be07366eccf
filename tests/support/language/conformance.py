"""The conformance cases, and the reference that every backend must match in position and fuel too."""

import json
from functools import cache
from pathlib import Path
from types import SimpleNamespace

from baremetalisp.host.source_text import allow_deep_nesting
from baremetalisp.secure.lang.limits import DEFAULT_FUEL
from baremetalisp.secure.lang.natives import CALL_RUST, NativeSignature, World
from baremetalisp.secure.lang.program import evaluate, load_api
from baremetalisp.secure.service.natives.builtin_api import CALL_RUST_SIGNATURE, log_and_add
from baremetalisp.secure.service.natives.context import Access, Context

FOLDER = Path(__file__).parents[2] / "conformance"
FILES = {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in sorted(FOLDER.glob("*.json"))}
BAD_APIS = FILES.pop("bad-api")["apis"]
SUITES = FILES

allow_deep_nesting()


class DefaultHandler(World):
    """The service's `call-rust`, with a console that keeps nothing."""

    def call(self, native, arguments, meter):
        state = SimpleNamespace(platform=SimpleNamespace(log=lambda text: None))
        return log_and_add(Context(state, meter, Access.PUBLIC, False), arguments)


@cache
def reference_api(text):
    return load_api(text.encode(), [NativeSignature(CALL_RUST, CALL_RUST_SIGNATURE)])


def reference(source, api="", fuel=DEFAULT_FUEL):
    """Evaluate with `lang` in this process."""
    text = source if isinstance(source, bytes) else source.encode()
    return evaluate(reference_api(api), text, fuel, DefaultHandler())


def answer(outcome):
    """The last printed value, or the kind of the error, of `Device.run`."""
    return outcome.error.kind if outcome.error else outcome.results[-1].text


def wrong_answers(device, suite):
    """The cases that a device started with the suite's API gets wrong."""
    return [
        (case["source"], found, expected)
        for case in suite["cases"]
        if (found := answer(device.run(case["source"]))) != (expected := case.get("value", case.get("error")))
    ]


def assert_matches_reference(outcome, source, api="", fuel=DEFAULT_FUEL):
    expected = reference(source, api, fuel)
    found = [(result.text, result.type, result.fuel) for result in outcome.results]
    assert found == [(result.text, result.type, result.fuel) for result in expected.results]
    error, failure = outcome.error, expected.failure
    assert (error and (error.kind, error.message, error.line or 0, error.column or 0)) == (
        failure and (failure.kind.name.lower(), failure.message, failure.line, failure.column)
    )
