from pathlib import Path

import pytest
from support.errors import refused

from baremetalisp import Device
from baremetalisp.owner import sign_job
from baremetalisp.toolchain.natives.declarations import read_natives
from baremetalisp.toolchain.natives.wrappers import SOURCE_MODULE, write_glue

MODULE = Path(__file__).with_name("sample_natives.py")
HEADER = "from baremetalisp import native\n"


def export_of(declaration):
    names = " ".join(f"x{index}" for index in range(len(declaration.parameters)))
    return (
        f"(export my-{declaration.name} ({names}) (IO {declaration.signature}) ({declaration.name} {names}))"
    )


@pytest.fixture(scope="module")
def extended(backend, owner):
    api = "\n".join(export_of(declaration) for declaration in read_natives(MODULE))
    with Device.start(api, backend, natives=MODULE, owner=owner.public) as device:
        device.append("temp", [(time, time * 2) for time in range(1100)])
        yield device


def test_signatures_come_from_the_annotations():
    signatures = {declaration.name: declaration.signature for declaration in read_natives(MODULE)}
    assert signatures["regroup"] == "(-> ('([String (Option Int)]) Bool) ['(String) '((Option Int)) Bool])"
    assert signatures["last-value"] == "(-> (String) (Option Int))"
    assert signatures["turn-valve"] == "(-> () [])"


@pytest.mark.parametrize(
    ("annotation", "blisp"),
    [
        ("typing.List[Tuple[int, 'str']]", "'([Int String])"),
        ("Optional[bool | None]", "(Option Bool)"),
        ("Optional[Err[Char] | Ok[None]]", "(Option (Result [] Char))"),
    ],
)
def test_older_spellings_of_a_type_mean_the_same(tmp_path, annotation, blisp):
    (tmp_path / "mine.py").write_text(f"{HEADER}@native('public')\ndef f() -> {annotation}: ...")
    assert read_natives(tmp_path / "mine.py")[0].signature == f"(-> () {blisp})"


@pytest.mark.parametrize(
    ("source", "text"),
    [
        ("(my-call-rust 2 3 0x10000000000000000)", str(6 << 64)),
        ('[(my-empty? "") (my-empty? "é")]', "[true false]"),
        ("""(my-regroup '(["é" (Some -1)] ["" None]) true)""", """['("é" "") '((Some -1) None) false]"""),
        ("(my-regroup Nil false)", "['() '() true]"),
        ('(my-mutter "hello")', "[]"),
        ("[(my-first-word '(-0x8000000000000000)) (my-first_word Nil)]", f"[(Some {-(2**63)}) None]"),
        ("[(my-count-positive 5) (+ 1 (my-count-positive -5))]", "[1 1]"),
        ("(my-ratio '(0.5 1.0e+300) 4.0)", "2.5e+299"),
        ("(my-next-letters `é` 1)", "`ê`"),
        ('[(my-flip (Ok 1)) (my-flip (Err "no"))]', '[(Err 2) (Ok "no!")]'),
        (
            "'((my-confirm (Some (Ok []))) (my-confirm (Some (Err 0.5))) (my-confirm None))",
            "'((Some (Ok [])) (Some (Err 0.5)) None)",
        ),
        (
            "'((my-peel (Some (Some 1))) (my-peel (Some None)) (my-peel None))",
            "'([(Some (Some 1)) false] [None true] [(Some None) true])",
        ),
    ],
)
def test_values_cross_in_both_directions(extended, source, text):
    assert extended.eval(source).text == text


@pytest.mark.parametrize(
    ("source", "kind", "words"),
    [
        ("(my-pick '(1) -1)", "native", "pick: the index is negative"),
        ("(my-pick '(1) 1)", "native", "the native function pick failed"),
        ("(my-first-word '(0x8000000000000000))", "native", "does not fit in 64 bits"),
        ("(my-ratio '(1.0e+300) 1.0e-300)", "arithmetic", "inf"),
        ("(my-next-letters `a` 2)", "native", "exactly one character"),
        ("(my-keep-note -1)", "native", "keep-note: the valve is jammed"),
        ("(my-shifted 1048576)", "size", "1048576 bits"),
        ("(my-shifted 0x10000000000000000)", "fuel", ""),
        ('(my-pry "temp")', "denied", "only a secret native"),
        ('(my-last-value "temp")', "denied", "a job that the owner signed"),
        ("(my-turn-valve)", "denied", "a job that the owner signed"),
    ],
)
def test_a_native_that_fails_gives_an_error_and_the_device_goes_on(extended, source, kind, words):
    with refused(kind, words):
        extended.eval(source)
    assert extended.eval("(my-pick '(4 5) 1)").value == 5


def test_what_a_module_keeps_outlives_collections(extended):
    with refused("fuel", ""):
        extended.eval("(my-keep-note 0x10000000000000000)")
    assert extended.eval("(my-keep-note 150000)").value == f"refused {2**64}150000"


def test_a_secret_native_reads_the_store(extended, owner):
    assert extended.eval('(my-last-value "temp")', key=owner).text == "(Some 2198)"


def test_even_a_native_that_claims_to_be_quiet_cannot_log_inside_the_seal(extended, owner):
    with refused("denied", "nothing may be logged"):
        extended.eval('(my-last-value "temp") (my-mutter "leak")', key=owner)


@pytest.mark.parametrize("ending", ["1", "(/ 1 0)"])
def test_an_owner_native_takes_effect_once_even_if_its_job_then_fails(extended, owner, ending):
    turns = extended.eval("(my-valve-turns)").value
    job = sign_job(f"(my-turn-valve) {ending}", owner, device=extended.public_key)
    assert extended.submit(job) == extended.submit(job)
    assert extended.eval("(my-valve-turns)").value == turns + 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("def f(:", ":2: invalid syntax"),
        ("def f() -> int: ...", "has no @native function"),
        ("@native\ndef f() -> int: ...", ":2: @native needs the function's class"),
        ("@native('private')\ndef f() -> int: ...", ":2: @native needs"),
        ("@native('public', quiet=QUIET)\ndef f() -> int: ...", "only literals"),
        ("@native('public')\ndef f(x) -> int: ...", ":3: x needs a type annotation"),
        ("@native('public')\ndef f(): ...", "the result of f needs a type annotation"),
        ("@native('public')\ndef f(x: list[complex]) -> int: ...", "no type for complex"),
        ("@native('public')\ndef f() -> Ok[int]: ...", "no type for Ok"),
        ("@native('public')\ndef f() -> int | str | None: ...", "no type for int | str"),
        ("@native('public')\ndef f(*x: int) -> int: ...", "only positional"),
        ("class C:\n @native('public')\n def f(self) -> int: ...", "at the top level"),
        ("@native('public')\ndef F() -> int: ...", "not a BLisp function name"),
        ("@native('public', name='a b')\ndef f() -> int: ...", "not a BLisp function name"),
        ("@native('public')\ndef store_read() -> int: ...", "is a built-in native"),
        ("@native('public')\ndef call_rust(a: int) -> int: ...", "three ints"),
        ("@native('public')\ndef f() -> int: ...\n" * 2, "declared twice"),
        ("from baremetalisp import Context; X = 1\n@native('public')\ndef f() -> int: ...", "line to itself"),
        ("from baremetalisp import Device\n@native('public')\ndef f() -> int: ...", "may import only"),
    ],
)
def test_a_mistake_in_a_module_is_named_with_its_line(tmp_path, text, words):
    (tmp_path / "mine.py").write_text(HEADER + text)
    with refused("input", words):
        write_glue(tmp_path / "mine.py", tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_static_copy_keeps_every_line_in_place_however_the_file_was_saved(tmp_path, encoding):
    (tmp_path / "mine.py").write_text(MODULE.read_text(), encoding=encoding, newline="\r\n")
    write_glue(tmp_path / "mine.py", tmp_path)
    copy = (tmp_path / f"{SOURCE_MODULE}.py").read_text()
    assert "@native" not in copy
    for original, copied in zip(MODULE.read_text().split("\n"), copy.split("\n"), strict=True):
        assert copied in (original, "") or "import Context" in copied


def test_a_module_keeps_its_names_when_the_service_gains_natives_of_the_same(tmp_path):
    names = [
        "store_chunk",
        "store_retention",
        "store_private_sum",
        "time_decimals",
        "retention",
        "fold_pairs",
    ]
    functions = [f"@native('public')\ndef {name}() -> int:\n    return {len(name)}\n" for name in names]
    (tmp_path / "mine.py").write_text(HEADER + "".join(functions))
    calls = " ".join(f"({name.replace('_', '-')})" for name in names)
    own = "(defun store-pairs () (Pure (-> () Int)) 0) (extern store-retention (-> () Int))"
    api = f"{own} (export all () (IO (-> () '(Int))) '({calls} (store-pairs)))"
    with Device.start(api, "python", natives=tmp_path / "mine.py") as device:
        assert device.eval("(all)").value == [*map(len, names), 0]
