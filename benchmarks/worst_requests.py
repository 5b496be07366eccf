"""How long a unit of fuel can be made to take, beside a plain loop's.

Each request spends its fuel on one instruction or primitive, with the operands that make it slowest for its
price. The time of the same request with no fuel is taken off, since checking has a benchmark of its own.
The natives' requests are in `worst_natives`.
"""

from functools import partial

from baremetalisp import Device
from benchmarks import worst_natives
from benchmarks.harness import Row, side_by_side

FUEL = 4_000_000
DEFINITIONS = """
(data Tree Leaf (Fork Tree Tree))
(data Many First (Second Int) (Third Int Int) (Fourth Int Int Int))
(export bit (n) (Pure (-> (Int) Int)) (unwrap-or (<< 1 n) 0))
(export ones (n) (Pure (-> (Int) Int)) (- (bit n) 1))
(export dense (n) (Pure (-> (Int) Int)) (unwrap-or (pow 3 (/ (* n 630) 1000)) 0))
(export text (n c) (Pure (-> (Int Char) String)) (str (map (lambda (_) c) (range 0 n))))
(export shared (n t) (Pure (-> (Int Tree) Tree)) (if (= n 0) t (shared (- n 1) (Fork t t))))
(export nest (n) (Pure (-> (Int) Int)) (if (= n 0) 0 (+ 1 (nest (- n 1)))))
(export hidden (x) (Pure (-> (t) t)) (if (= (nest 0) 0) x (hidden x)))
"""


def repeated(body: str, a: str = "0", b: str = "0") -> str:
    """A loop that evaluates `body` sixteen times a turn, with values for `a` and `b` that it cannot see."""
    turn = " ".join([f"(_ (Ok {body}))" if body[0] == "[" else f"(_ {body})"] * 16)
    return f"""(defun forever (f n) (Pure (-> ((Pure (-> (Int) Int)) Int) Int)) (forever f (f n)))
        (let ((a (hidden {a})) (b (hidden {b}))) (forever (lambda (n) (let ({turn}) n)) 0))"""


def wide(item: str, count: int) -> str:
    return " ".join([item] * count)


def recursion_with_frame(registers: int, depth: int) -> str:
    """Each call needs a wide frame, for a pattern that it never matches."""
    function = f"""(defun f (n x) (Pure (-> (Int (Option [{wide("Int", registers)}])) Int))
        (match x ((Some [{wide("_", registers)}]) 0) (None (if (= n 0) 0 (+ 1 (f (- n 1) x))))))"""
    return function + f"(f {depth} None)" * 2000


def churn(live: str, garbage: str) -> str:
    return f"""(defun spin (keep junk) (Pure (-> (t u) Int)) (if (eq keep 0) 0 (spin keep {garbage})))
        (spin {live} 0)"""


LOOP = """(defun count (i total) (Pure (-> (Int Int) Int)) (if (< i 0) total (count (+ i 1) (+ total i))))
    (count 0 0)"""
WORD = "0x3fffffffffffffff"
SIZES = {
    "one word": "(dense 63)",
    "4 words": "(dense 256)",
    "64 words": "(dense 4096)",
    "2^18 bits": "(dense 262144)",
}
HUGE, TINY = "1.7e+308", "3.0e-310"
REQUESTS = {
    **{
        f"{name}, {size}": repeated(body, number, f"(+ 3 (unwrap-or (sqrt {number}) 0))")
        for name, body in {
            "+": "(+ a a)",
            "bxor": "(bxor (- 0 a) a)",
            "*": "(* a a)",
            "/": "(/ a b)",
            "% 7": "(% a 7)",
            "<<": "(<< a 1)",
            ">>": "(>> a 1)",
            "sqrt": "(sqrt a)",
            "pow": "(pow a 2)",
            "=": "(= a a)",
            "int->string": "(int->string a)",
        }.items()
        for size, number in SIZES.items()
    },
    "+ past a word": repeated("(+ a a)", WORD),
    "* past a word": repeated("(* a a)", WORD),
    "<< past a word": repeated("(<< a 63)", WORD),
    "/ of negatives": repeated("(/ a b)", f"-{WORD}", "-3"),
    "pow of 1": repeated("(pow a b)", "-1", "4294967295"),
    "sqrt of a small number": repeated("(sqrt a)", "15"),
    "int->string of a small number": repeated("(int->string a)", f"-{WORD}"),
    "float, of 1,000 bits": repeated("(float a)", "(dense 1000)"),
    "float, of 63 bits": repeated("(float a)", "(dense 63)"),
    **{
        f"{name} of subnormals": repeated(f"({name} a b)", TINY, "1.1")
        for name in ("+", "*", "/", "atan2", "pow")
    },
    **{
        f"{name} of {number}": repeated(f"({name} a)", number)
        for name in ("sqrt", "round", "floor", "log", "sin", "tan", "float->string")
        for number in (HUGE, TINY)
    },
    "exp to a subnormal": repeated("(exp a)", "-740.0"),
    "tan of pi": repeated("(tan a)", "3.141592653589793"),
    "pow of floats": repeated("(pow a b)", "-1.7", "301.0"),
    **{
        f"{name}, {count} characters": repeated(body, f"(text {count} `😀`)", f"(chars (text {count} `😀`))")
        for name, body in {"chars": "(chars a)", "str": "(str b)", "< of strings": "(< a a)"}.items()
        for count in (0, 7, 10_000)
    },
    "< of constructors": repeated("(< a b)", "First", "(Second 1)"),
    "< of long names": f"(data T A{'a' * 5000} A{'a' * 5000}b) "
    + repeated("(< a b)", f"A{'a' * 5000}", f"A{'a' * 5000}b"),
    "= of empty arrays": repeated("(= a a)", "(array)"),
    "= of trees": repeated("(= a a)", "(shared 30 Leaf)"),
    "list->array, empty": repeated("(list->array a)", "'()"),
    "list->array, long": repeated("(list->array a)", "(range 0 10000)"),
    "make-array": repeated("(make-array a (lambda (i) i))", "1"),
    "array-slice, empty": repeated("(array-slice 0 0 a)", "(array 1)"),
    "array-slice, long": repeated("(array-slice 1 50000 a)", "(make-array 50000 (lambda (i) i))"),
    **{
        f"{name}, {label}": repeated(body, f"(make-array {length} (lambda (_) {item}))")
        for name, body in {
            "array-select": f"(array-select [0 {2**64}] a a)",
            "array-summary": "(array-summary a)",
        }.items()
        for label, length, item in [
            ("empty", 0, "0"),
            ("short", 3, "(ones 61)"),
            ("long", 50_000, "(ones 61)"),
            ("of large numbers", 1000, "(ones 63)"),
            ("of long numbers", 10, "(dense 100000)"),
        ]
    },
    "map-get": repeated("(map-get 0 a)", "(list->map '([0 0]))"),
    "map-put": repeated("(map-put 7 0 a)", "(list->map (zip (range 0 1000) (range 0 1000)))"),
    "map-get of strings": repeated('(map-get "a" a)', """(list->map '(["a" 0]))"""),
    "map of a long list": repeated("(map (lambda (x) x) a)", "(range 0 200000)"),
    "switch": repeated(
        "(match a (First 1) ((Second _) 2) ((Third _ _) 3) ((Fourth _ _ _) 4))", "(Fourth 1 2 3)"
    ),
    "making a wide tuple": repeated(f"[{wide('a', 200)}]"),
    "unpacking a wide tuple": repeated(f"(let (([{wide('_', 200)}] a)) 0)", f"[{wide('1', 200)}]"),
    "deep calls": "(nest 99999)" * 100,
    "frames of 14 registers": recursion_with_frame(11, 99_000),
    "frames of 1,000 registers": recursion_with_frame(1000, 6000),
    "garbage beside a long list": churn("(range 0 500000)", "(Ok keep)"),
    "printing small numbers": "(range 0 100000)",
    "printing floats": f"(map (lambda (_) {TINY}) (range 0 50000))",
    "printing escapes": "(let ((s (text 100 `\\n`))) (map (lambda (_) s) (range 0 4000)))",
    "printing empty strings": '(map (lambda (_) "") (range 0 200000))',
    "printing a long number": "(bit 300000)",
}


# Lists whose cells lie far apart, so that the collector misses the cache on each.
SCATTERED = """(defun scatter (n a) (Pure (-> (Int (Array '(Int))) (Array '(Int))))
      (if (= n 0) a
        (scatter (- n 1)
          (make-array 20011 (lambda (i) (Cons 0 (array-at (% (+ (* i 7919) n) 20011) a)))))))"""
SCATTERED_HEAP = "(scatter 125 (make-array 20011 (lambda (i) Nil)))"  # 60 MB; much more is a `memory` error


def beside_a_scattered_heap(device: Device) -> Row:
    """Collections come far apart here, so this takes more fuel. Making the heap is taken off."""
    making = f"{SCATTERED} (array-length {SCATTERED_HEAP})"
    fuel, made_with = 25 * FUEL, device.eval(making).fuel
    source = SCATTERED + churn(SCATTERED_HEAP, f"[{wide('keep', 4)}]")
    assert getattr(device.run(source, fuel=made_with + fuel).error, "kind", None) == "fuel"
    works = [(source, made_with + fuel), (making, made_with), (LOOP, fuel)]
    whole, made, loop = side_by_side([partial(device.run, *work) for work in works], 2)
    name = "garbage beside scattered lists"
    return Row(name, 1e9 * (whole - made) / fuel, "a plain loop", 1e9 * loop / fuel, "ns", "at most 50")


def fuel_of(device: Device, source: str) -> int:
    outcome = device.run(source, fuel=FUEL)
    if outcome.error is None:
        return outcome.results[-1].fuel
    if outcome.error.kind != "fuel":
        raise outcome.error
    return FUEL


def run() -> list[Row]:
    rows = []
    with Device.start(api=DEFINITIONS, backend="native") as device:
        for name, source in REQUESTS.items():
            works = [partial(device.run, text, fuel=fuel) for text in (source, LOOP) for fuel in (FUEL, 1)]
            whole, checking, loop, loop_checking = side_by_side(works, 3)
            each = 1e9 * (whole - checking) / fuel_of(device, source)
            rows.append(
                Row(name, each, "a plain loop", 1e9 * (loop - loop_checking) / FUEL, "ns", "at most 50")
            )
        rows.append(beside_a_scattered_heap(device))
    rows += worst_natives.rows(LOOP)
    return sorted(rows, key=lambda row: -row.ours / row.peer)
