import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.commands import ROOT, blisp, succeed
from support.language.conformance import SUITES, reference

from baremetalisp import BLispError
from baremetalisp.secure.lang.limits import MAX_NESTING
from baremetalisp.secure.lang.read.reader import read
from baremetalisp.secure.lang.read.syntax import Group, Symbol
from baremetalisp.secure.lang.values import Char
from baremetalisp.tools.formatter import WIDTH, format_source

LITERAL_OR_COMMENT = re.compile(r""""(?:[^"\\]|\\.)*"|`(?:[^`\\]|\\.)`|(;[^\r\n]*)""", re.DOTALL)

WORDS = (
    "defun export let match lambda if data -> Pure f xs' 0007 -0x1F true 温度 a-rather-long-name-for-a-thing"
)
LITERALS = [
    '"a ; b"',
    '"two\n  lines"',
    '"cr\r\r\nlf"',
    '"\\""',
    "`;`",
    "`(`",
    "` `",
    '"😀"',
    f'"{"x" * 60}"',
]
COMMENTS = st.text(' ;()"`aé\t\u2028', max_size=6).map(lambda text: f";{text}\n")
SPACES = st.sampled_from([" ", "  ", "\t", "\n", "\n\n\n", "\r\n", "\r", "\u00a0", "\u3000", "\f"])
GAPS = st.just(" ") | st.lists(SPACES | COMMENTS, min_size=1, max_size=3).map("".join)


def sequences(nodes, gaps):
    spaced = st.lists(st.tuples(nodes, gaps).map("".join), max_size=7)
    return st.tuples(gaps, spaced.map("".join)).map("".join)


def sources(gaps):
    brackets = st.sampled_from(["({})", "({})", "'({})", "[{}]"])
    nodes = st.recursive(
        st.sampled_from(WORDS.split() + LITERALS),
        lambda inner: st.builds(str.format, brackets, sequences(inner, gaps)),
        max_leaves=40,
    )
    return sequences(nodes, gaps)


def meaning(source):
    def plain(node):
        if isinstance(node, Group):
            return node.bracket, [plain(item) for item in node.items]
        if isinstance(node, Symbol):
            return "name", node.name
        return ("char", node.value.code) if isinstance(node.value, Char) else node.value

    return [plain(node) for node in read(source.encode())]


def comments(source):
    """Each comment, with all the code that comes before it."""
    found = []
    code = ""
    end = 0
    for token in LITERAL_OR_COMMENT.finditer(source):
        code += "".join(source[end : token.start()].split())
        end = token.end()
        if token[1]:
            found.append((code, token[1].rstrip()))
        else:
            code += token[0]
    return found


@pytest.mark.filterwarnings("ignore:The recursion limit")
@settings(max_examples=200, derandomize=True, deadline=None)
@given(sources(GAPS) | sources(st.just(" ")))
def test_formatting_keeps_meaning_and_comments_and_is_idempotent(source):
    formatted = format_source(source)
    assert meaning(formatted) == meaning(source)
    assert comments(formatted) == comments(source)
    assert format_source(formatted) == formatted


def test_long_generated_programs_are_wrapped_and_keep_their_values():
    suite = SUITES["generated"]
    api = format_source(suite["api"])
    for case in suite["cases"]:
        formatted = format_source(case["source"])
        assert format_source(formatted) == formatted
        assert max(len(line) for line in formatted.split("\n")) < 1.5 * WIDTH
        assert reference(formatted, api).results[-1].text == case["value"]


@pytest.mark.parametrize(
    ("source", "formatted"),
    [
        ("", ""),
        ("\n\n; alone  ", "; alone\n"),
        ("; title\n\n\n\n1 2", "; title\n\n1\n2\n"),
        ("( +  1\t0x0F\n)\n\n", "(+ 1 0x0F)\n"),
        (
            "(let ((a 1)\n([b c] [2\n3]))\n      a)",
            "(let ((a 1)\n      ([b c] [2\n              3]))\n  a)\n",
        ),
        (
            "(match x\n(0 1)   ; zero\n\n; others\n(_ 2))",
            "(match x\n  (0 1) ; zero\n\n  ; others\n  (_ 2))\n",
        ),
        ("(f x ; last\n)", "(f x ; last\n  )\n"),
        ("(fold (lambda (x n)\nn) 0 xs)", "(fold (lambda (x n)\n        n)\n  0 xs)\n"),
        (
            f"(defun f (x) (Pure (-> (Int) Int)) (if x {'a' * 50} (g {'b' * 50})))",
            f"(defun f (x)\n  (Pure (-> (Int) Int))\n  (if x\n    {'a' * 50}\n    (g {'b' * 50})))\n",
        ),
        ("'(" + "123456789 " * 12 + ")", "'(" + "123456789 " * 8 + "123456789\n " + " 123456789" * 3 + ")\n"),
    ],
)
def test_layout(source, formatted):
    assert format_source(source) == formatted


def test_the_deepest_source_is_formatted():
    source = "(f " * MAX_NESTING + "x" + ")" * MAX_NESTING
    assert succeed("fmt", "-", stdin=source).out.split() == source.split()


def test_text_that_would_outgrow_the_limit_is_refused():
    with pytest.raises(BLispError, match="past the limit"):
        format_source("[" * 500 + "1\n" * 3000 + "]" * 500)


def test_the_projects_own_files_are_formatted():
    files = [
        path
        for folder in ("benchmarks", "docs", "examples", "src", "tests")
        for path in (ROOT / folder).rglob("*.lisp")
    ]
    assert len(files) > 5
    succeed("fmt", "--check", *files)


def test_check_names_the_file_and_leaves_it_alone(tmp_path):
    path = tmp_path / "a.lisp"
    path.write_text("( f )")
    finished = blisp("fmt", "--check", path)
    assert (finished.status, finished.out, finished.err) == (1, "", f"{path} needs formatting\n")
    assert blisp("fmt", "--check", "--json", path).records == [
        {"ok": False, "file": str(path), "changed": True}
    ]
    assert path.read_text() == "( f )"


def test_a_file_is_replaced_through_its_link_and_keeps_its_mode(tmp_path):
    path, link = tmp_path / "a.lisp", tmp_path / "link.lisp"
    path.write_text("( f )")
    path.chmod(0o640)
    link.symlink_to(path)
    succeed("fmt", link)
    assert (path.read_text(), path.stat().st_mode & 0o777, link.is_symlink()) == ("(f)\n", 0o640, True)
    assert sorted(tmp_path.iterdir()) == [path, link]


def test_a_file_that_cannot_be_read_is_kept_and_the_rest_are_formatted(tmp_path):
    broken, good = tmp_path / "broken.lisp", tmp_path / "good.lisp"
    broken.write_text("( f\n  (g")
    good.write_text("( f )")
    finished = blisp("fmt", broken, tmp_path / "missing.lisp", good)
    assert finished.status == 2
    assert f"{broken}:2:3" in finished.err and "missing.lisp" in finished.err
    assert (broken.read_text(), good.read_text()) == ("( f\n  (g", "(f)\n")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_how_a_file_was_saved_makes_no_difference(tmp_path, encoding):
    tidy, untidy = tmp_path / "tidy.lisp", tmp_path / "untidy.lisp"
    saved = '; é\r\n(f "温")\r\n'.encode(encoding)
    tidy.write_bytes(saved)
    untidy.write_bytes('; é\r\n( f "温")'.encode(encoding))
    succeed("fmt", tidy, untidy)
    assert tidy.read_bytes() == saved
    assert untidy.read_bytes() == '; é\n(f "温")\n'.encode()


def test_floats_keep_their_spelling_and_a_long_cond_gets_a_line_for_each_clause():
    clauses = [f"((&& (< x {n}.50) (> x 1.0E+0{n})) (array -0.0))" for n in range(3)] + ["(else (array))"]
    assert format_source(f"(cond {'  '.join(clauses)})") == "\n  ".join(["(cond", *clauses]) + ")\n"
