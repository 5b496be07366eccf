"""Seeded requests that give the optimiser work: loops, closures, tuples as states, and errors on the way."""

import random

INT, BOOL, FLOAT = "Int", "Bool", "Float"
INTEGERS = [0, 1, 1, 2, 3, 5, 7, -1, -4, 100, 2**62 - 1, -(2**62), 2**70]
FLOATS = ["0.0", "-0.0", "1.0", "0.1", "-2.5", "3.0e-310", "1.0e+22", "7.0e+76", "1.5e+300", "355.0"]
PREAMBLE = """(data (Box t) (Box t Int))
(data Tree Leaf (Twig Int) (Fork Tree Tree) (Wide Int Int Int Int Int))
(defun twice (f x) (Pure (-> ((Pure (-> (t) t)) t) t)) (f (f x)))
(defun compose (f g) (Pure (-> ((Pure (-> (b) c)) (Pure (-> (a) b))) (Pure (-> (a) c))))
  (lambda (x) (f (g x))))
(defun times (n f x) (Pure (-> (Int (Pure (-> (t) t)) t) t)) (if (> n 0) (times (- n 1) f (f x)) x))
(defun deepen (n x) (Pure (-> (Int t) Int)) (match n (0 0) (1 (deepen 0 n)) (_ (deepen (- n 1) [n x]))))
(defun ping (n f x) (Pure (-> (Int (Pure (-> (t) t)) t) t)) (if (> n 0) (pong (- n 1) f (f x)) x))
(defun pong (n f x) (Pure (-> (Int (Pure (-> (t) t)) t) t)) (ping n f x))
"""


def text_of(kind):
    if isinstance(kind, str):
        return kind
    parts = [text_of(part) for part in kind[1:]]
    if kind[0] == "tuple":
        return f"[{' '.join(parts)}]"
    if kind[0] == "function":
        return f"(Pure (-> ({parts[0]}) {parts[1]}))"
    return f"({kind[0]} {parts[0]})"


class Writer:
    """Writes well-typed expressions. Without `floats`, it uses only what release 1 had."""

    def __init__(self, seed, floats):
        self.rng = random.Random(seed)
        self.floats = floats
        self.functions = []
        self.kinds = [INT, INT, BOOL, *([FLOAT] * 3 * floats)]
        for _ in range(4):
            self.kinds.append(self.new_kind())

    def new_kind(self):
        head = self.rng.choice(["tuple", "tuple", "tuple", "Option", "List", "Box", "function", "Tree"])
        count = {"tuple": self.rng.randint(1, 5), "function": 2}.get(head, 1)
        return head if head == "Tree" else (head, *(self.kind() for _ in range(count)))

    def kind(self):
        return self.rng.choice(self.kinds)

    def name(self, scope, kind):
        name = f"v{len(scope)}"
        scope[name] = kind
        return name

    def pattern(self, kind, scope):
        if isinstance(kind, tuple) and kind[0] in ("tuple", "Box") and self.rng.random() < 0.7:
            parts = " ".join(self.pattern(part, scope) for part in kind[1:])
            return f"[{parts}]" if kind[0] == "tuple" else f"(Box {parts} {self.name(scope, INT)})"
        return self.name(scope, kind)

    def expression(self, kind, scope, depth):
        variables = [name for name in scope if scope[name] == kind]
        if variables and self.rng.random() < (0.9 if depth <= 0 else 0.25):
            return self.rng.choice(variables[-4:])
        forms = [
            self.made,
            self.made,
            self.made,
            self.chosen,
            self.bound,
            self.matched,
            self.called,
            self.looped,
        ]
        return (self.made if depth <= 0 else self.rng.choice(forms))(kind, scope, depth - 1)

    def filled(self, template, kinds, scope, depth):
        return template.format(*(self.expression(kind, scope, depth) for kind in kinds))

    def made(self, kind, scope, depth):
        rng = self.rng
        if isinstance(kind, str) and depth < 0:
            return str(
                rng.choice({INT: INTEGERS, FLOAT: FLOATS, BOOL: ["true", "false"], "Tree": ["Leaf"]}[kind])
            )
        if kind[0] == "function":
            inner = dict(scope)
            return f"(lambda ({self.name(inner, kind[1])}) {self.expression(kind[2], inner, depth)})"
        return self.filled(*rng.choice(self.makers(kind)), scope, depth)

    def makers(self, kind):
        """Templates that give a value of the kind, each with the kinds of its holes."""
        if kind == INT:
            names = ["+", "+", "+", "-", "-", "*", "bxor", "band", "min", "max", "/", "%"]
            rounded = [(f"({name} {{}})", [FLOAT]) for name in ("round", "floor", "ceiling") if self.floats]
            others = [("(deepen 3 {})", [self.kind()]), ("(fold / {} '({}))", [INT, INT])]
            return [*((f"({name} {{}} {{}})", [INT, INT]) for name in names), *others, *rounded]
        if kind == FLOAT:
            return [
                *((f"({name} {{}} {{}})", [FLOAT, FLOAT]) for name in ("+", "-", "*", "/", "atan2", "min")),
                *((f"({name} {{}})", [FLOAT]) for name in ("sin", "cos", "tan", "-")),
                ("(exp (min 700.0 {}))", [FLOAT]),
                ("(log (+ 1.0e-300 (abs {})))", [FLOAT]),
                ("(unwrap-or (pow {} (sin {})) 2.0)", [FLOAT, FLOAT]),
                ("(unwrap-or (sqrt {}) 0.5)", [FLOAT]),
                ("(float {})", [INT]),
                ("(array-at (band 1 {}) (array-map sin (array {} {})))", [INT, FLOAT, FLOAT]),
            ]
        if kind == BOOL:
            tests = [(f"({name} {{}} {{}})", [self.kind()] * 2) for name in ("<", ">=", "=", "!=", ">")]
            return [*tests, ("(and {} {})", [BOOL] * 2), ("(or {} {})", [BOOL] * 2), ("(not {})", [BOOL])]
        if kind == "Tree":
            return [("(Twig {})", [INT]), ("(Fork {} {})", [kind] * 2), ("(Wide {} {} 3 {} {})", [INT] * 4)]
        item = kind[1]
        return {
            "tuple": [("[" + " ".join(["{}"] * len(kind[1:])) + "]", kind[1:])],
            "Option": [("(Some {})", [item]), ("(car '({}))", [item]), ("(nth 1 '({}))", [item])],
            "List": [
                ("'({} {} {})", [item] * 3),
                ("(cdr '({}))", [item]),
                ("(reverse '({} {}))", [item] * 2),
            ],
            "Box": [("(Box {} {})", [item, INT])],
        }[kind[0]]

    def chosen(self, kind, scope, depth):
        return self.filled("(if {} {} {})", [BOOL, kind, kind], scope, depth)

    def bound(self, kind, scope, depth):
        inner, bindings = dict(scope), []
        for subject in [self.kind() for _ in range(self.rng.randint(1, 3))]:
            value = self.expression(subject, inner, depth)
            bindings.append(f"({self.pattern(subject, inner)} {value})")
        return f"(let ({' '.join(bindings)}) {self.expression(kind, inner, depth)})"

    def matched(self, kind, scope, depth):
        item = self.kind()
        subject, arms = self.rng.choice(
            [
                (("Option", item), [("(Some {})", [item]), ("None", [])]),
                (("List", item), [("'()", []), ("(Cons {} {})", [item, ("List", item)])]),
                (
                    ("tuple", INT, BOOL),
                    [("[1 true]", []), ("[{} false]", [INT]), ("{}", [("tuple", INT, BOOL)])],
                ),
                (
                    "Tree",
                    [
                        ("(Twig {})", [INT]),
                        ("(Fork {} Leaf)", ["Tree"]),
                        ("(Wide _ {} _ _ {})", [INT] * 2),
                        ("_", []),
                    ],
                ),
            ]
        )
        written = []
        for template, kinds in arms:
            inner = dict(scope)
            pattern = template.format(*(self.pattern(each, inner) for each in kinds))
            written.append(f"({pattern} {self.expression(kind, inner, depth)})")
        return f"(match {self.expression(subject, scope, depth)} {' '.join(written)})"

    def called(self, kind, scope, depth):
        own = [(name, kinds) for name, kinds, result in self.functions if result == kind]
        if own and self.rng.random() < 0.7:
            name, kinds = self.rng.choice(own)
            return self.filled(f"({name} {self.rng.randint(0, 4)}{' {}' * len(kinds)})", kinds, scope, depth)
        item, step = self.kind(), ("function", kind, kind)
        choices = [
            ("({} {})", [("function", item, kind), item]),
            ("(twice {} {})", [step, kind]),
            ("((compose {} {}) {})", [step, ("function", item, kind), item]),
            ("(let (((Some it) {})) it)", [("Option", kind)]),
        ]
        return self.filled(*self.rng.choice(choices[: self.rng.randint(3, 4)]), scope, depth)

    def looped(self, kind, scope, depth):
        if self.rng.random() < 0.4:
            name = self.rng.choice(["times", "times", "ping"])
            return self.filled(f"({name} 3 {{}} {{}})", [("function", kind, kind), kind], scope, depth)
        inner, item = dict(scope), self.kind()
        parameters = f"{self.name(inner, item)} {self.name(inner, kind)}"
        step = f"(lambda ({parameters}) {self.expression(kind, inner, depth)})"
        return f"(fold {step} {self.filled('{} {}', [kind, ('List', item)], scope, depth)})"

    def definition(self):
        """A function that counts down, and whose other arguments may change places as it does."""
        name, result = f"f{len(self.functions)}", self.kind()
        kinds = [self.rng.choice([result, self.kind()]) for _ in range(self.rng.randint(1, 5))]
        scope = {f"v{index}": kind for index, kind in enumerate(kinds)}
        parameters = " ".join(scope)
        scope["n"] = INT

        def again():
            arguments = " ".join(self.expression(kind, scope, self.rng.randint(0, 2)) for kind in kinds)
            return f"({name} (- n 1) {arguments})"

        turn = self.rng.choice([again(), f"(if {self.expression(BOOL, scope, 1)} {again()} {again()})"])
        turn = self.rng.choice([turn, turn, turn, f"(let ((it {turn})) it)"])
        body = f"(if (< n 1) {self.expression(result, scope, 2)} {turn})"
        self.functions.append((name, kinds, result))
        signature = f"(Pure (-> (Int {' '.join(map(text_of, kinds))}) {text_of(result)}))"
        return f"(defun {name} (n {parameters}) {signature}\n  {body})\n"


def request(seed, floats=True):
    writer = Writer(seed, floats)
    definitions = "".join(writer.definition() for _ in range(3))
    results = [result for _, _, result in writer.functions]
    calls = [writer.called(result, {}, 1) for result in results]
    return PREAMBLE + definitions + "\n".join([*calls, writer.expression(writer.kind(), {}, 4)])
