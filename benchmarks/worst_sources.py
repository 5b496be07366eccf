"""How long the worst sources that we can write take to check, stage by stage. Each is up to 1 MiB long.

A source that is refused counts too, since the time is spent before the refusal.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count

from baremetalisp import BLispError, Device
from baremetalisp.secure.lang.limits import MAX_INTEGER_BITS, MAX_TEXT_BYTES
from benchmarks.checking import FUNCTION
from benchmarks.harness import Row, side_by_side

INT_FUNCTION = "(Pure (-> () Int))"
DEEP = 500


def filled(start: str, piece: str, end: str = "", size: int = MAX_TEXT_BYTES) -> str:
    """Return `start`, then `piece` as often as fits, then `end`. Each `#` in a piece becomes its number."""
    pieces, room = [], size - len(start.encode()) - len(end.encode())
    for number in count():
        text = piece.replace("#", str(number))
        room -= len(text.encode())
        if room < 0:
            break
        pieces.append(text)
    return start + "".join(pieces) + end


def half(piece: str) -> str:
    return filled("", piece, size=MAX_TEXT_BYTES // 2 - 4096)


def times(piece: str, repeats: int) -> str:
    return "".join(piece.replace("#", str(number)) for number in range(repeats))


def padded(source: str) -> str:
    """Return the source at the greatest length, which gives it the greatest budgets."""
    return filled(source, " ")


def nested(opening: str, inside: str, closing: str, depth: int = DEEP) -> str:
    return times(opening, depth) + inside + closing * depth


def doubling(macro: str, seed: str, around: str = "@") -> str:
    return padded(f"(macro m ((_ $x) {macro})) " + around.replace("@", nested("(m ", seed, ")", 40)))


def repeated(piece: str) -> str:
    return f"[{(piece + ' ') * 1000}]"


def many_functions(template: str) -> str:
    """Return functions that each expand the template. Each one's tree is dropped, so the heap lasts."""
    start = f"(macro same ((_ $x) $x)) (macro m ((_ $x) (let ((_ {template})) 1)))"
    return filled(start, "(defun f# (x) (Pure (-> (Int) Int)) (m x))", "1")


def chain(around: str, last: str) -> str:
    """Return macros of which each calls the next, in the place of the `@`."""
    templates = [around.replace("@", f"(m{number + 1})") for number in range(DEEP)] + [last]
    return "".join(f"(macro m{number} ((_) {template}))" for number, template in enumerate(templates))


def ordinary() -> str:
    return filled("", FUNCTION.format(n="#", previous=0), "1")


LONG_NAME = "n" * 200_000
LONG_INTEGER = "9" * (MAX_INTEGER_BITS * 3 // 10)
MANY_PARAMETERS = times("p# ", 20_000)
WIDE_TYPE = f"(defun f (x) (Pure (-> ([{times('t# ', 5000)}]) Int)) 0)"
PAIRS = "(let ((a0 [1 1]) " + "".join(f"(a{n + 1} [a{n} a{n}]) " for n in range(40))

SOURCES: dict[str, Callable[[], str]] = {
    "reading: expressions": lambda: filled("", "1 "),
    "reading: empty tuples": lambda: filled("", "[]"),
    "reading: one list": lambda: filled("'(", "1 ", ")"),
    "reading: deep brackets": lambda: filled("", nested("[", "", "]")),
    "reading: long integers": lambda: filled("", LONG_INTEGER + " "),
    "reading: long floats": lambda: filled("", "2." + "4" * 760 + "e-324 "),
    "reading: floats near a tie": lambda: filled("'(", "9007199254740993.0000000000000000001e-300 ", ")"),
    "declaring: functions": lambda: filled("", f"(defun f# () {INT_FUNCTION} 1)", "1"),
    "declaring: constructors": lambda: filled("(data T ", "(C# T)", ") 1"),
    "declaring: fields": lambda: filled("(data T (C ", "T ", ")) 1"),
    "declaring: type variables": lambda: f"(data (T {half('t# ')}) {half('C# ')}) 1",
    "declaring: type variables used": lambda: filled(f"(data (T {half('t# ')}) C) ", "C "),
    "macros: growing expression": lambda: doubling("[$x $x]", "1"),
    "macros: growing calls": lambda: doubling("(+ $x $x)", "1"),
    "macros: growing lambdas": lambda: doubling("[(lambda (y) $x) (lambda (y) $x)]", "1"),
    "macros: growing lets": lambda: doubling("(let ((y $x)) $x)", "1"),
    "macros: growing sums": lambda: padded(
        f"(macro m ((_ $x) (+ {'$x ' * 30}))) " + nested("(m ", "1", ")", 8)
    ),
    "macros: growing type": lambda: doubling("[$x $x]", "Int", "(data T (T @)) 1"),
    "macros: growing pattern": lambda: doubling("[$x $x]", "_", "(lambda (v) (match v (@ 1)))"),
    "macros: growing run": lambda: padded("(macro m ((_ $x ...) (m $x ... $x ...))) (m 1)"),
    "macros: growing rounds": lambda: padded("(macro m ((_ [$x] ...) (m [$x] ... [$x] ...))) (m [1])"),
    "macros: definitions": lambda: filled(
        f"(macro m ((_ $f) (defun $f () {INT_FUNCTION} (+ {'1 ' * 40}))))", "(m f#)", "1"
    ),
    "macros: functions of sums": lambda: many_functions(f"(+ {'1 ' * 2000})"),
    "macros: functions of calls": lambda: many_functions(repeated("(abs $x)")),
    "macros: functions of closures": lambda: many_functions(repeated("(lambda () $x)")),
    "macros: functions of constants": lambda: many_functions(repeated("1")),
    "macros: functions of dead code": lambda: many_functions(f"(if true 1 (length '({repeated('[$x]')})))"),
    "macros: functions of bindings": lambda: many_functions(f"(let ({'(_ $x)' * 1000}) 1)"),
    "macros: functions of macro calls": lambda: many_functions(repeated("(same $x)")),
    "macros: many rules": lambda: filled(f"(macro m {half('((_ #) 1)')} ((_ $x) 1))", "(m -1)"),
    "macros: many variables": lambda: filled(
        f"(macro m ((_ {times('$v# ', 500)} 0) 1) ((_ $x ...) 1))", f"(m {'1 ' * 501})"
    ),
    "macros: falling through": lambda: filled(f"(macro abs {half('((_ $x #) 1)')})", "(abs 1)"),
    "macros: long names": lambda: filled(f"(macro m ((_) (lambda ({LONG_NAME}) {LONG_NAME})))", "(m)"),
    "macros: long strings": lambda: filled(f'(macro m ((_) (match "" ("{LONG_NAME}" 1) (_ 2))))', "(m)"),
    "macros: long integers": lambda: filled(f"(macro m ((_) (- 1 {LONG_INTEGER})))", "(m)"),
    "macros: a chain of lets": lambda: filled(chain("(let ((y 1)) @)", repeated("x")), "(let ((x 1)) (m0))"),
    "macros: a chain of calls": lambda: filled(chain("@", "1"), "(m0)"),
    "macros: cond": lambda: filled("", f"(cond {'(false 1)' * DEEP} (else 1))"),
    "names: bindings around arms": lambda: f"(let ({half('(v# 0)')}) (match 0 {half('(x 0)')}))",
    "names: captures": lambda: filled(
        f"(lambda ({MANY_PARAMETERS}) " + "(lambda () " * DEEP + "[", MANY_PARAMETERS, "])" + ")" * DEEP
    ),
    "names: a misspelling": lambda: filled("", f"(defun {'f' * 34}# () {INT_FUNCTION} 1)", "f" * 40),
    "names: one long sum": lambda: filled("(+ ", "1 ", ")"),
    "types: wide instances": lambda: filled(WIDE_TYPE, "f "),
    "types: shared halves": lambda: padded(PAIRS + ") (= a40 a40))"),
    "types: long results": lambda: filled("", PAIRS[: PAIRS.index("(a9 ")] + ") a8)"),
    "types: undecided numbers": lambda: filled("'(", "+ ", ")"),
    "types: a chain of unknowns": lambda: f"(lambda ({half('x# ')}) '({half('x# ')}))",
    "types: a wide type in many tests": lambda: filled(f"(let ((x [{half('1 ')}])) [", "(= x x)", "])"),
    "types: a wide function": lambda: filled(f"(let ((f (lambda ({MANY_PARAMETERS}) 1))) [", "f ", "])"),
    "patterns: integers": lambda: filled("(match 0 ", "(# 0)", "(_ 0))"),
    "patterns: floats": lambda: filled("(match 0.0 ", "(#.1 0)", "(_ 0))"),
    "patterns: strings": lambda: filled('(match "" ', '("#" 0)', "(_ 0))"),
    "patterns: a missing long integer": lambda: filled("(match [0 0] ", f"([{LONG_INTEGER} #] 0)", ")"),
    "patterns: many constructors": lambda: filled(f"(data T {half('C# ')})", "(match C0 (C1 0) (_ 0))"),
    "patterns: a tree that doubles": lambda: padded(
        "(lambda (v) (match v "
        + "".join(f"([{'_ ' * n}0 {'_ ' * 29}0 {'_ ' * (29 - n)}] 0)" for n in range(30))
        + "(_ 0)))"
    ),
    "patterns: rows by columns": lambda: f"(match [0 0] {half('([# _] 0)')} {half('([_ #] 0)')} (_ 0))",
    "patterns: a wide value in many arms": lambda: filled(
        f"(data T (W {'Int ' * 50_000}) V) (lambda (v) (match v ((W {'_ ' * 50_000}) 0) ", "(V 0)", "))"
    ),
    "patterns: a wide family unnamed": lambda: filled(
        f"(data T (W {'Int ' * 100_000}) V) ", "(match V (V 0) (_ 0))"
    ),
    "code: lambdas": lambda: filled("", "(lambda () 1)"),
    "code: one tuple of calls": lambda: filled("[", "(abs 1)", "]"),
    "code: one list of variables": lambda: filled("(lambda (x) '(", "x ", "))"),
    "code: deep conditions": lambda: filled("", nested("(if true ", "1", " 1)")),
    "code: deep connectives": lambda: filled("", "(lambda (x) " + nested("(and x ", "x", ")") + ")"),
    "code: a wide tail call": lambda: (
        f"(defun f ({times('p# ', 50_000)}) (Pure (-> ({'Int ' * 50_000}) Int)) "
        f"(f {times('p# ', 50_000).removeprefix('p0 ')} p0)) 1"
    ),
    "code: deep tail calls": lambda: filled(
        "(defun f (a b) (Pure (-> (Int Int) Int)) " + "(f ((lambda () " * 160 + "(length '(",
        "a ",
        "))" + ")) a)" * 160 + ") 1",
    ),
}


def check(device: Device, source: str) -> None:
    with suppress(BLispError):
        device.types(source)


def run() -> list[Row]:
    rows = []
    with Device.start(api="", backend="native") as device:
        [plain] = side_by_side([partial(check, device, ordinary())], 3)
        for name, make in SOURCES.items():
            [seconds] = side_by_side([partial(check, device, make())], 1)
            rows.append(Row(name, seconds, "1 MiB of ordinary functions", plain, target="at most 2 s"))
    return rows
