import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from baremetalisp import BLispError, Char, Code, Data, Device, OwnerKey
from baremetalisp.secure.wire.messages import READINGS_PER_MESSAGE

API = """
(export lambda-test (f) (Pure (-> ((Pure (-> (Int) Int))) Int)) (f 7))
(export same (x) (Pure (-> (t) t)) x)
(export notify (x) (IO (-> (Int) Int)) (call-rust x 20 300))
"""
OWNER = OwnerKey.generate()


def total(series):
    return f'(fold-readings "{series}" (lambda (time value sum) (+ value sum)) 0)'


def refusal(action, *arguments, **options):
    with pytest.raises(BLispError) as caught:
        action(*arguments, **options)
    return caught.value


@pytest.fixture(scope="module")
def custom(backend):
    with Device.start(api=API, backend=backend) as device:
        yield device


@pytest.fixture(scope="module")
def owned(backend):
    with Device.start(backend=backend, owner=OWNER.public, allow_unsigned=True) as device:
        yield device


def test_eval_gives_the_last_expressions_result(device):
    result = device.eval("true (+ 1 2)", fuel=1_000)
    assert (result.text, result.value, result.type) == ("3", 3, "Int")
    assert 0 < result.fuel <= 1_000


def test_eval_all_gives_every_result(device):
    assert [result.value for result in device.eval_all('1 "two" [3 false]')] == [1, "two", (3, False)]


def test_run_keeps_the_results_before_a_failure(device):
    outcome = device.run("1\n (/ 1 0) 3")
    assert [result.value for result in outcome.results] == [1]
    assert (outcome.error.kind, outcome.error.line) == ("arithmetic", 2)


def test_a_refused_program_raises_with_its_position(device):
    error = refusal(device.eval, "(+ 1\n   true)")
    assert (error.kind, error.line, error.column) == ("type", 2, 4)


@pytest.mark.parametrize(
    ("source", "options", "kind"),
    [
        (None, {}, "input"),
        ("", {}, "syntax"),
        ('"\ud800"', {}, "syntax"),
        ("1" + " " * 2_000_000, {}, "size"),
        ("1", {"fuel": 1.5}, "input"),
        ("1", {"fuel": -1}, "input"),
        ("1", {"fuel": 10**5000}, "fuel"),
        ("1", {"fuel": -(10**5000)}, "input"),
        ("1", {"reply_size": 10**30}, "input"),
        ("1", {"key": "owner.key"}, "input"),
        ("1", {"key": OWNER}, "denied"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isalpha() else "",
)
def test_a_callers_mistake_is_a_blisp_error_and_the_device_goes_on(device, source, options, kind):
    assert refusal(device.eval, source, **options).kind == kind
    assert device.eval("(+ 1 2)").value == 3


def test_call_passes_code_as_code(custom):
    assert custom.call("lambda-test", Code("(lambda (x) (* x x))")).value == 49


@pytest.mark.parametrize(
    "value",
    [
        '(+ 1 2) " \\ \r\n\t\0 ; 温度 😀 \x1b \u2028',
        [Char("`"), Char("\n"), Char('"'), Char(" ")],
        [(1, True), (-(10**5000), False)],
        Data("Some", (Data("None"),)),
        (),
    ],
    ids=["string", "characters", "integers", "data", "unit"],
)
def test_call_passes_everything_else_as_data(custom, value):
    assert custom.call("same", value).value == value


def test_types_exports_and_names_describe_the_api(custom):
    assert custom.types("(/ 1 0) (same true)") == ["Int", "Bool"]
    assert custom.exports()["notify"] == "(IO (-> (Int) Int))"
    assert {"same", "map"} <= set(custom.names())


def test_a_bad_api_is_refused_at_start(backend):
    error = refusal(Device.start, api="\n(export f () (Pure (-> () Int)) true)", backend=backend)
    assert (error.kind, error.line) == ("type", 2)


def test_an_unknown_backend_is_refused_with_the_real_ones():
    assert "python" in refusal(Device.start, backend="trustzone").hint


@pytest.mark.parametrize(
    "options",
    [
        {"allow_unsigned": "no"},
        {"api": 5},
        {"backend": [1]},
        {"console": "console.txt"},
        {"folder": None},
        {"folder": "nul\0"},
        {"folder": "\ud800"},
        {"natives": 5.5},
        {"natives": "missing.py"},
        {"owner": OWNER},
        {"sensors": None},
        {"sensors": [5]},
    ],
    ids=lambda options: next(iter(options)),
)
def test_an_argument_of_the_wrong_kind_is_an_input_error_and_makes_nothing(options, tmp_path):
    assert (
        refusal(Device.create, **{"folder": tmp_path / "new", "owner": OWNER.public} | options).kind
        == "input"
    )
    assert list(tmp_path.iterdir()) == []


def test_the_secure_console_goes_to_the_file_that_is_given(backend, tmp_path):
    with (tmp_path / "console").open("w") as console, Device.start(API, backend, console=console) as device:
        assert device.call("notify", 1).value == 321
    assert "300" in (tmp_path / "console").read_text()


def test_threads_that_share_a_device_get_their_own_answers(device):
    with ThreadPoolExecutor(4) as threads:
        answers = threads.map(lambda n: device.eval(f"(* {n} 2)").value, range(40))
    assert list(answers) == list(range(0, 80, 2))


def test_append_streams_any_iterable(owned):
    count = READINGS_PER_MESSAGE + 5
    appended = owned.append("long", ((time, 2) for time in range(count)), decimals=1)
    assert (appended.added, appended.count) == (count, count)
    assert owned.eval(total("long"), key=OWNER).value == 2 * count


def test_append_keeps_a_series_decimals_unless_told_otherwise(owned):
    owned.append("kept", [(1, 394)], decimals=1)
    owned.append("kept", [(2, 395)])
    series = owned.info()["series"]["kept"]
    assert (series["count"], series["decimals"]) == (2, 1)


@pytest.mark.parametrize("bad", [(1, 39.4), (1, 2**63), (1,), None])
def test_one_bad_reading_is_named_and_nothing_is_stored(owned, bad):
    error = refusal(owned.append, "bad", [(1, 1)] * READINGS_PER_MESSAGE + [bad])
    assert error.kind == "input"
    assert f"reading {READINGS_PER_MESSAGE + 1} " in error.message
    assert "bad" not in owned.info()["series"]


def test_an_iterable_that_raises_stores_nothing(owned):
    def broken():
        yield from [(1, 1)] * (READINGS_PER_MESSAGE + 1)
        raise OSError("the sensor fell off")

    with pytest.raises(OSError, match="fell off"):
        owned.append("broken", broken())
    assert "broken" not in owned.info()["series"]


def test_a_sealed_reply_is_returned_by_run_and_refused_by_eval(owned):
    from baremetalisp.owner import open_result

    owned.append("sealed", [(1, 42)])
    assert refusal(owned.eval, total("sealed")).kind == "denied"
    opened = open_result(owned.run(total("sealed")).sealed, OWNER, owned.public_key)
    assert opened.answers[0].text == "42"


def test_update_replaces_the_api_and_refuses_a_repeat(backend):
    with Device.start(backend=backend, owner=OWNER.public) as device:
        device.update(API, 1, OWNER)
        assert device.call("same", 5).value == 5
        assert refusal(device.update, API, 1, OWNER).kind == "denied"
        assert device.info()["api-version"] == 1


def test_closing_frees_every_descriptor_and_later_requests_are_refused(backend):
    Device.start(backend=backend).close()
    before = set(os.listdir("/proc/self/fd"))
    device = Device.start(backend=backend, console=sys.__stderr__)
    device.close()
    device.close()
    assert len(os.listdir("/proc/self/fd")) <= len(before)
    assert "closed" in refusal(device.eval, "1").message


def test_evaluating_imports_only_the_standard_library(device):
    program = f"""
import sys
before = set(sys.modules)
from baremetalisp import Device
Device.start(backend={device.backend!r}).eval("'(1)").value
print(*{{name.partition(".")[0] for name in set(sys.modules) - before}} - sys.stdlib_module_names)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "baremetalisp\n"
