import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support.commands import EXAMPLES, blisp, spawn, succeed

from baremetalisp.cli.main import COMMANDS

LISTING_4 = EXAMPLES / "paper/listing-4.lisp"
FOREVER = "(defun spin (n) (Pure (-> (Int) Int)) (spin n))"


def test_each_expression_gets_one_line_and_nothing_else_is_printed():
    assert blisp("eval", '(+ 1 2) "a\\nb" \'(1 2)') == (0, '3\n"a\\nb"\n\'(1 2)\n', "")


def test_json_has_the_text_type_and_fuel():
    [record] = succeed("eval", "(+ 1 2)", "--json").records
    assert list(record) == ["ok", "text", "type", "fuel"]
    assert (record["ok"], record["text"], record["type"]) == (True, "3", "Int")
    assert blisp("eval", "(+ 1 2)", "--fuel", record["fuel"]).status == 0
    assert blisp("eval", "(+ 1 2)", "--fuel", record["fuel"] - 1, "--json").records[0]["error"] == "fuel"


def test_results_before_a_failure_are_printed():
    finished = blisp("eval", "1\n  (/ 1 0) 2", "--json")
    first, failure = finished.records
    assert (finished.status, finished.err, first["text"]) == (1, "", "1")
    assert (failure["ok"], failure["error"], failure["line"], failure["column"]) == (
        False,
        "arithmetic",
        2,
        3,
    )


@pytest.mark.parametrize(("arguments", "printed"), [(["-17"], "-17"), (["-0x1f", "--fuel", "99"], "-31")])
def test_negative_number_is_not_an_option(arguments, printed):
    assert succeed("eval", *arguments).out == printed + "\n"


def test_request_may_come_from_standard_input():
    assert succeed("eval", "-", stdin="(* 6 7)").out == succeed("eval", "-f", "-", stdin="42").out == "42\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_file_means_the_same_however_it_was_saved(encoding, line_end):
    Path("q.lisp").write_text('; é\n"日本\n語"\n', encoding=encoding, newline=line_end)
    assert succeed("eval", "-f", "q.lisp").out == '"日本\\n語"\n'


def test_bytes_that_are_not_utf8_are_a_syntax_error_at_their_place():
    Path("q.lisp").write_bytes('1\n"café"'.encode("cp1252"))
    finished = blisp("eval", "-f", "q.lisp")
    assert finished.status == 1
    assert "error[syntax]" in finished.err
    assert "q.lisp:2:5" in finished.err
    assert blisp("eval", os.fsdecode(b'"\xff"'), "--json").records[0]["error"] == "syntax"


def test_mistake_in_the_api_file_points_into_that_file():
    Path("api.lisp").write_text("; mine\n(export f () (Pure (-> () Int)) true)")
    finished = blisp("eval", "1", "--api", "api.lisp")
    assert finished.status == 1
    assert "api.lisp:2:33" in finished.err


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ([], "Give one of"),
        (["1", "-f", "q.lisp"], "Give one of"),
        (["-f", "missing.lisp"], "cannot read missing.lisp"),
        (["-f", "."], "cannot read ."),
        ([LISTING_4], "write -f"),
        (["1", "--fuel", "-1"], "--fuel"),
        (["1", "--fuel", "lots"], "--fuel"),
        (["1", "--reply-size", "255"], "--reply-size"),
        (["1", "--backend", "sgx"], "--backend"),
        (["1", "--fule", "1"], "--fule"),
        (["1", "--device", "nowhere"], "nowhere is not a device"),
        (["1", "--device", "dev", "--api", LISTING_4], "--api cannot go with --device"),
        (["1", "--key", LISTING_4], "not an owner's private key"),
        (["1", "--natives", "missing.py"], "missing.py"),
        (["1", "-o", "no/such/folder/r"], "there is no folder"),
        (["1", "-o", "."], "it is a folder"),
        (["1", "-o", ""], "the name is empty"),
    ],
)
def test_wrong_usage_is_explained_with_exit_status_2(arguments, complaint):
    finished = blisp("eval", *arguments)
    assert (finished.status, finished.out) == (2, "")
    assert complaint in finished.err
    [record] = blisp("eval", *arguments, "--json").records
    assert (record["ok"], record["error"]) == (False, "input")


def test_endless_file_is_a_size_error():
    assert blisp("eval", "-f", "/dev/zero", "--json").records[0]["error"] == "size"


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command):
    assert f"Usage: blisp {command}" in succeed(command, "--help").out


def test_version_is_shown():
    assert succeed("--version").out.startswith("blisp ")


def test_unknown_command_is_wrong_usage():
    assert blisp("evaluate").status == blisp().status == 2


def test_plain_eval_imports_no_heavy_library():
    script = "import sys; from baremetalisp.cli.main import run; run(['eval', '1']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert loaded.startswith("1\n")
    heavy = {"cbor2", "cryptography", "matplotlib", "mypy", "paho", "prompt_toolkit", "rich"}
    assert not heavy & set(loaded.split())


def test_console_is_shown_only_on_request(backend):
    for option, shown in (([], False), (["--console"], True)):
        with spawn(
            "eval", "(callback-test 4711)", "--api", LISTING_4, "--backend", backend, *option
        ) as process:
            out, err = process.communicate()
        assert (out, "4711" in err) == ("4711\n", shown)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signal_stops_a_running_request_quietly(number):
    arguments = [f"{FOREVER} (spin (callback-test 4711))", "--api", LISTING_4, "--console", "--fuel", 10**12]
    # A shell that starts the tests in the background has them ignore Ctrl-C.
    with spawn(
        "eval", *arguments, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        next(line for line in process.stderr if "4711" in line)
        process.send_signal(number)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 128 + number


def test_reader_that_has_gone_gets_no_complaint():
    reading, writing = os.pipe()
    os.close(reading)
    with spawn("eval", "1 2 3", stdout=writing) as process:
        os.close(writing)
        assert process.stderr.read() == ""
    assert process.returncode == 128 + signal.SIGPIPE


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_full_disk_is_reported(options):
    with open("/dev/full", "w") as full, spawn("eval", "1", *options, stdout=full) as process:
        [complaint] = process.stderr.read().splitlines()
    assert complaint.startswith("error[input]: ") and complaint.endswith("No space left on device")
    assert process.returncode == 2


def test_legacy_code_page_gets_exact_results_and_a_legible_error():
    environment = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    with spawn("eval", '"é気" (/ 1 0)', env=environment, text=False) as process:
        out, err = process.communicate()
    assert out.decode() == '"é気"\n'
    assert '  +- <request>:1:6\n1 | "é' in err.decode("cp1252")


def test_utf8_arguments_are_understood_in_an_ascii_locale(make_device):
    def as_python_decodes(text):
        return text.encode().decode("ascii", "surrogateescape")

    make_device()
    name = as_python_decodes("été")
    succeed("ingest", "-", "--device", "dev", "--series", name, "--column", name, stdin="été\n1\n")
    assert succeed("eval", f'(reading-count "{name}")', "--device", "dev").out == "1\n"
