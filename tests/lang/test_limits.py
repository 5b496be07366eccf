import pytest
from support.language.conformance import answer

from baremetalisp import BLispError

MIB = 2**20
DEFINITIONS = """
(data Tree Leaf (Fork Tree Tree))
(data Chain End (Link Chain))
(export spin (n) (Pure (-> (Int) Int)) (spin (+ n 1)))
(export sink (n) (Pure (-> (Int) Int)) (+ 1 (sink n)))
(export nest (calls) (Pure (-> (Int) Int)) (if (= calls 1) 1 (+ 1 (nest (- calls 1)))))
(export square (n) (Pure (-> (Int) Int)) (square (* n n)))
(export shared (n t) (Pure (-> (Int Tree) Tree)) (if (= n 0) t (shared (- n 1) (Fork t t))))
(export chain (n c) (Pure (-> (Int Chain) Chain)) (if (= n 0) c (chain (- n 1) (Link c))))
(export leftward (n t) (Pure (-> (Int Tree) Tree)) (if (= n 0) t (leftward (- n 1) (Fork t Leaf))))
(export hoard (n kept) (Pure (-> (Int '(Int)) Int)) (hoard (+ n 1) (Cons n kept)))
(export bit (n) (Pure (-> (Int) Int)) (unwrap-or (<< 1 n) 0))
(export twin (x) (Pure (-> (t) [t t])) [x x])
(macro double ((_ $x) (+ $x $x)))
(macro deepen ((_ $x) (abs (abs $x))))
(macro grow ((_ $x ...) (grow $x ... $x ...)))
(macro endless ((_) (+ 1 (endless))))
"""


def nested(opening, core, depth, closing=")"):
    return opening * depth + core + closing * depth


def pigeonholes(pairs):
    """A match whose decision tree doubles with each row."""
    rows = [["_"] * (2 * pairs) for _ in range(pairs)]
    for index, row in enumerate(rows):
        row[index] = row[pairs + index] = "true"
    arms = " ".join(f"([{' '.join(row)}] 1)" for row in rows)
    return f"(lambda (t) (match t {arms} (_ 0)))"


@pytest.fixture
def limited(device_with):
    """The device, which must still answer after the test."""
    device = device_with(DEFINITIONS)
    yield device
    assert device.eval("(+ 1 2)").value == 3


ADMITTED_AND_REFUSED = {
    "calls": ("(nest 100000)", "(nest 100001)", "depth", "100000"),
    "nested calls": (nested("(abs ", "1", 512), nested("(abs ", "1", 513), "depth", "512"),
    "nested lists": (nested("'(", "1", 512), nested("'(", "1", 513), "depth", "512"),
    "nested tuples": (nested("[", "1", 512, "]"), nested("[", "1", 513, "]"), "depth", "512"),
    "nested lambdas": (nested("(lambda () ", "1", 511), nested("(lambda () ", "1", 512), "depth", "512"),
    "nested macros": (nested("(deepen ", "1", 256), f"[{nested('(deepen ', '1', 256)}]", "macro", "512"),
    "request": ("1".ljust(MIB), "1".ljust(MIB + 1), "size", str(MIB)),
    "reply": (
        f'(let ((s "{"x" * (MIB // 2 - 4)}")) [s s]) 1',
        f'(let ((s "{"x" * (MIB // 2 - 4)}")) [s s]) 10',
        "size",
        str(MIB),
    ),
    "shift": (f"(> (bit {MIB - 1}) 0)", f"(> (bit {MIB}) 0)", "size", str(MIB)),
    "sum": (
        f"(let ((n (bit {MIB - 1}))) (> (+ n (- n 1)) 0))",
        f"(let ((n (bit {MIB - 1}))) (> (+ n n) 0))",
        "size",
        str(MIB),
    ),
    "product": (f"(> (* (bit {MIB - 3}) 7) 0)", f"(> (* (* (bit {MIB - 4}) 3) 7) 0)", "size", str(MIB)),
    "power": (f"(> (pow 2 {MIB - 1}) (Some 0))", f"(> (pow 2 {MIB}) (Some 0))", "size", str(MIB)),
    "literal": (f"(> 0x{'f' * (MIB // 4)} 0)", f"(> 0x1{'0' * (MIB // 4)} 0)", "size", str(MIB)),
}


@pytest.mark.parametrize("limit", ADMITTED_AND_REFUSED)
def test_limit_admits_its_value_and_names_it_in_refusing_one_more(limited, limit):
    admitted, refused, kind, figure = ADMITTED_AND_REFUSED[limit]
    assert limited.run(admitted).error is None
    error = limited.run(refused).error
    assert error.kind == kind
    assert figure in error.message


@pytest.mark.parametrize(
    "source",
    [
        "1",
        "(nest 50) (sort '(3 1 2))",
        "(sqrt (* (bit 500) (bit 700)))",
        "(= (shared 5 Leaf) (shared 5 Leaf))",
        '(str (reverse (chars "fuel")))',
    ],
)
def test_request_that_used_n_fuel_succeeds_with_n_and_fails_with_one_less(limited, source):
    used = limited.eval(source).fuel
    assert limited.eval(source, fuel=used).fuel == used
    error = limited.run(source, fuel=used - 1).error
    assert error.kind == "fuel"
    assert str(used - 1) in error.message


HOSTILE = {
    "endless loop": ("(spin 0)", "fuel"),
    "endless recursion": ("(sink 0)", "depth"),
    "huge power": ("(pow 3 4294967295)", "size"),
    "huge shift": ("(<< 1 18446744073709551615)", "size"),
    "enormous literal": ("9" * 1_000_000, "size"),
    "comparing exponential sharing": ("(= (shared 200 Leaf) (shared 200 Leaf))", "fuel"),
    "printing exponential sharing": ("(shared 200 Leaf)", "size"),
    "very deep brackets": ("(" * 500_000, "depth"),
    "exponential type": (nested("(twin ", "1", 100), "size"),
    "exponential result type": ("(let ((x 1) " + "(x [x x]) " * 100 + ") x)", "size"),
    "very deep type": ("(let ((x 1) " + "(x [x]) " * 3000 + ") (= x x))", "size"),
    "very long list pattern": ("(match '() ('(" + "_ " * 3000 + ") 1) (_ 0))", "size"),
    "exponential patterns": (pigeonholes(40), "size"),
    "exponential macro result": (nested("(double ", "1", 100), "macro"),
    "exponential macro arguments": ("(grow 1)", "macro"),
    "endless macro": ("(endless)", "macro"),
    "not UTF-8": (b'"\xff"', "syntax"),
    "overlong UTF-8": (b'"\xc0\x80"', "syntax"),
    "surrogate in UTF-8": (b'"\xed\xa0\x80"', "syntax"),
    "cut UTF-8": (b"1 ; \xe3\x80", "syntax"),
}


@pytest.mark.parametrize("name", HOSTILE)
def test_hostile_request_ends_with_its_error(limited, name):
    source, kind = HOSTILE[name]
    assert answer(limited.run(source, fuel=2_000_000)) == kind


def test_repeated_squaring_meets_the_integer_limit(limited):
    assert answer(limited.run("(square 3)")) == "size"


@pytest.mark.parametrize("first", ["0", "(bit 200000)"], ids=["small objects", "large objects"])
def test_filling_the_heap_is_a_memory_error(limited, first):
    assert answer(limited.run(f"(hoard {first} '())", fuel=10**12)) == "memory"


def test_memory_error_names_the_heap_of_this_device(limited, backend):
    message = limited.run("(hoard (bit 200000) '())", fuel=10**12).error.message
    assert ("262,144 KiB" in message) == (backend == "native")
    assert ("KiB" in message) == (backend != "python")


def test_very_deep_data_is_compared_printed_and_collected(limited):
    assert limited.eval("(< (chain 150000 End) (chain 150001 End))").value is True
    assert limited.eval("(= (leftward 60000 Leaf) (leftward 60000 Leaf))").value is True
    assert limited.eval("(chain 100000 End)").text == nested("(Link ", "End", 100_000)
    assert limited.eval("(leftward 50000 Leaf)").text == nested("(Fork ", "Leaf", 50_000, " Leaf)")


def test_long_flat_source_takes_no_stack(limited):
    assert limited.eval("(let ((x 0) " + "(x (+ x 1)) " * 3000 + ") x)").value == 3000
    assert limited.eval("(sum '(" + "(abs 1) " * 3000 + "))").value == 3000
    assert (
        limited.eval("(match 2999 " + "".join(f"({n} {-n}) " for n in range(3000)) + "(_ 0))").value == -2999
    )


def test_deepest_nesting_of_each_form_fits_the_stack(limited):
    assert limited.eval(nested("(let ((x 1)) ", "x", 510)).value == 1
    assert limited.eval(nested("(match 1 (x ", "x", 256, "))")).value == 1
    assert limited.eval(nested("(if true ", "1", 512, " 0)")).value == 1
    assert limited.eval(f"(match None ({nested('(Some ', '_', 510)} 1) (_ 0))").value == 0


def test_long_integer_prints_and_reads_back(limited):
    text = limited.eval("(- (bit 60000) 1)").text
    assert limited.eval(f"(= (+ {text} 1) (bit 60000))").value is True


def test_api_text_admits_its_limit_and_refuses_one_more(device_with):
    api = "(export one () (Pure (-> () Int)) 1)"
    assert device_with(api.ljust(MIB)).eval("(one)").value == 1
    with pytest.raises(BLispError, match=str(MIB)) as refused:
        device_with(api.ljust(MIB + 1))
    assert refused.value.kind == "size"


def test_fuel_admits_its_limit_and_refuses_one_more(limited):
    assert limited.eval("1", fuel=10**12).value == 1
    with pytest.raises(BLispError, match=r"1,?000,?000,?000,?000"):
        limited.eval("1", fuel=10**12 + 1)


def test_request_of_many_functions_fits_a_boards_heap(limited):
    function = "(defun f{} (xs) (Pure (-> ('(Int)) Int)) (match xs ((Cons x rest) (+ x (f{} rest))) (Nil 0)))"
    source = "".join(function.format(n, n + 1) for n in range(1999)) + function.format(1999, 0)
    assert limited.eval(source + "(f0 (range 0 3000))").value == sum(range(3000))
