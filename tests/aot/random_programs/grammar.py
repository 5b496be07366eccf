"""What generated code is made of. `<type>` stands for an expression of that type, and `@type` for a variable.

Nothing here may reach a difference that docs/reference/static-python.md lists, and no value may grow
without bound.
"""

ANNOTATIONS = {
    "int": "int",
    "word": "i64",
    "bool": "bool",
    "float": "float",
    "str": "str",
    "bytes": "bytes",
    "buffer": "bytearray",
    "ints": "list[int]",
    "floats": "list[float]",
    "strs": "list[str]",
    "table": "dict[int, int]",
    "prices": "dict[str, float]",
    "set": "set[int]",
    "pair": "tuple[int, str]",
    "maybe": "int | None",
    "mixed": "Mixed",
    "number": "int | float",
    "shape": "Shape",
    "point": "Point",
    "level": "Level",
}

_EDGES = [
    edge + step
    for bits in (8, 31, 53, 62, 63, 64, 128)
    for edge in (2**bits, -(2**bits))
    for step in (-1, 0, 1)
]
LEAVES = {
    "int": [f"({number})" for number in [*range(-3, 8)] * 4 + _EDGES],
    "word": ["w"],
    "bool": ["(n > 0)", "(x < 1.0)", "bool(s)"],
    "float": [
        "0.0",
        "(-0.0)",
        "0.5",
        "(-2.5)",
        "0.1",
        "3.0",
        "1e308",
        "5e-324",
        "9007199254740992.0",
        "1e-80",
    ],
    "str": ['""', '"a"', '"ab,c"', '" 12 "', '"é😀"', '"-0.5"', '"0x1f"', r'"\x1c3"', r'"\xa01_0"'],
    "bytes": ['b""', 'b"a"', r'b"\x00\xff,"'],
    "buffer": ["bytearray(2)", 'bytearray(b"ab")'],
    "ints": ["[n, 2, -1]", "list(range(3))", "list[int]()"],
    "floats": ["[0.5, -1.0]", "list[float]()"],
    "strs": ['["b", s]', "list[str]()"],
    "table": ["{1: 2, n: 4}", "dict[int, int]()"],
    "prices": ['{"a": 0.5, s: 2.0}'],
    "set": ["{1, n}", "set[int]()"],
    "pair": ["(n, s)"],
    "maybe": ["positive(n)"],
    "mixed": ["u"],
    "number": ["either(n, 0.5)"],
    "shape": ["shape"],
    "point": ["Point(n, 0.5)"],
    "level": ["level_of(n)"],
}

_TEMPLATES = {
    "int": """
        (<int> + <int>); (<int> - <int>); (<int> * <int> % (1 << 200)); (<int> * 3); (<int> // <int>);
        (<int> % <int>); (<int> & <int>); (<int> | <int>); (<int> ^ <int>); (<int> << (<int> & 63));
        (<int> >> (<int> & 127)); (-<int>); (~<int>); abs(<int>); (<int> & 255); (<int> % 7); (<int> // -3);
        (len(<ints>) * len(<str>) - 9); len(<table>); len(<set>); int(<float>); round(<float>); int(<str>);
        math.floor(<float>); int(<bool>); (<bool> + <int>); <ints>[<int> % 4 - 2]; <bytes>[<int> % 3];
        <table>[<int>]; <table>.get(<int>, -1); sum(<ints>); max(<ints>); min(<int>, <int>); <pair>[0];
        <str>.find(<str>); <shape>.area(<int>); <shape>.size; <shape>.edge; (<maybe> or <int>); noted(<int>);
        (<int> if <bool> else <int>); <int>.bit_length(); divmod(<int>, <int>)[1]; widened(<word>, <int>);
        int.from_bytes(<bytes>, "little", signed=True); pow(<int>, 3, 1000); @ints.pop(); <point>.count;
        sum(k * 2 for k in <ints> if k > 0); <level>.value; ord(<str>[0]); (<int> and <int>); int(<number>)
    """,
    "word": """
        i64(<int> % 1000003); (<word> & 1023); (<word> >> 3); ((<word> + <word>) % 65537); (-<word>);
        (<word> ^ <word>); (<word> * 3 // 4); (word(<int>) % 99991)
    """,
    "bool": """
        (<int> < <int>); (<int> == <int>); (<int> <= <int> < <int>); (<float> >= <float>); (<int> > <float>);
        (<float> == <int>); (<str> < <str>); (<str> in <str>); (<int> in <ints>); (<int> not in <set>);
        (<int> in <table>); (not <ints>); (<bool> and <bool>); (<bool> or <bool>); (<bool> ^ <bool>);
        (<maybe> is None); isinstance(<mixed>, int); isinstance(<mixed>, str | float); (<mixed> == <mixed>);
        isinstance(<shape>, Shape2); (<pair> <= <pair>); (<ints> == <ints>); (<point> == <point>);
        (<word> < <int>); bool(<mixed>); any(k < 0 for k in <ints>); <str>.startswith(<str>);
        (<number> < <number>); (<maybe> == <maybe>); (<level> == <level>); (<bytes> == <buffer>)
    """,
    "float": """
        (<float> + <float>); (<float> - <int>); (<float> * <float>); (<float> / <float>); (<int> / <int>);
        (<float> // <float>); (<float> % <float>); (<float> * <float> + <float>); (-<float>); abs(<float>);
        float(<int>); float(<str>); math.sqrt(<float>); round(<float>, <int> % 5 - 1); <floats>[<int> % 2];
        max(<float>, <float>); <prices>[<str>]; (<float> if <bool> else <float>); <point>.weight;
        math.ldexp(<float>, <int>); (<number> * <float>); <shape>.weigh(scale=<float>); (<float> or 1.5)
    """,
    "str": """
        (<str> + <str>)[:20]; <str>[<int>:]; <str>[::-1]; <str>[<int> % 3]; str(<int>); str(<float>);
        str(<mixed>); str(<maybe>); f"{@int:+5,}{@float:.3g}"; f"{@float:8.2e}|{@str:^5}"; <str>.strip();
        ",".join(<strs>)[:20]; <str>.replace(<str>, "xy")[:20]; <pair>[1]; <bytes>.hex()[:9]; hex(<int>);
        <bytes>.decode(); <level>.name; (<str> * (<int> % 3))[:20]; <shape>.label(); <str>.partition(",")[2];
        (<str> or <str>); str(<number>); max(<strs>)
    """,
    "bytes": """
        (<bytes> + <bytes>)[:20]; <str>.encode(); bytes(<buffer>); <int>.to_bytes(9, "big", signed=True);
        <bytes>[1:<int>]; bytes(<ints>)
    """,
    "buffer": "bytearray(<bytes>); <buffer>[:<int>]",
    "ints": """
        [<int>, <int>]; (<ints> + <ints>)[:9]; sorted(<ints>); sorted(<set>); <ints>[<int>:<int>];
        list(<bytes>);
        [k + <int> for k in <ints> if <bool>]; list(<table>); list(<table>.values()); <ints>[::-2];
        [j - k for j, k in zip(<ints>, reversed(<ints>))]; sorted(<ints>, key=lambda k: k % 3); [<int>] * 2
    """,
    "floats": "[real(<float>), 0.25]; sorted(<floats>); [k / 4 for k in <ints>]; (<floats> + <floats>)[:9]",
    "strs": '<str>.split(","); [<str>, <str>]; sorted(<strs>, reverse=<bool>); list(<prices>)',
    "table": "{<int>: <int>, <int>: <int>}; {k: j for j, k in enumerate(<ints>)}; <table>.copy()",
    "prices": "{<str>: real(<float>)}; {t: 0.5 for t in <strs>}",
    "set": "set(<ints>); (<set> | <set>); (<set> - <set>); (<set> & <set>)",
    "pair": "(<int>, <str>); min(<pair>, <pair>); (<pair> if <bool> else <pair>)",
    "maybe": "<table>.get(<int>); (<int> if <bool> else None); positive(<int>)",
    "mixed": "mix(<int>); mix(<str>); mix(real(<float>)); mix(<maybe>); mix(<bool>)",
    "number": "either(<int>, real(<float>))",
    "shape": "make(<int>); (<shape> if <bool> else <shape>)",
    "point": "Point(<int>, real(<float>)); Point(weight=0.5, count=<int>)",
    "level": "Level(<int> % 4); level_of(<int>)",
}
TEMPLATES = {kind: [part.strip() for part in text.split(";")] for kind, text in _TEMPLATES.items()}

# `BLOCK` stands for more statements, `LOOP` for some inside a loop, and `NEW` for a fresh name.
SIMPLE = [
    *[
        "@int = <int>",
        "@int += <int>",
        "@int //= <int>",
        "@float *= <float>",
        "@str = <str>",
        "@word = <word>",
    ],
    *[
        "@ints.append(<int>)",
        "@ints[<int> % 3] -= <int>",
        "@ints[1:<int>] = <ints>[:3]",
        "del @ints[<int> % 3]",
    ],
    *[
        "@ints.insert(<int> % 5, <int>)",
        "@ints.sort()",
        "@floats.append(real(<float>))",
        "@strs += <strs>[:2]",
    ],
    *["@table[<int>] = <int>", "@table.pop(<int>, 0)", "@table.update(<table>)", "@prices[<str>] = 0.5"],
    *["@set.add(<int>)", "@set.discard(<int>)", "@buffer.append(<int>)", "@buffer[<int> % 2] ^= 1"],
    *["@shape.size = <int>", "@shape.size += 1", "@int, @str = <pair>", "@int, @int = <int>, <int>"],
    *["@maybe = positive(<int>)", "@mixed = mix(<int>)", "@point.count = <int>", "assert <bool>"],
]
COMPOUND = [
    "if <bool>:\n BLOCK",
    "if <bool>:\n BLOCK\nelif <int>:\n BLOCK\nelse:\n return <int>",
    "if <bool>:\n raise Failure(<int>)",
    "for NEW in <ints>[:3]:\n note(NEW)\n LOOP",
    "for NEW in range(<int> % 4, -1, -1):\n @int += NEW\n LOOP\nelse:\n BLOCK",
    "for NEW, _ in list(<table>.items())[:3]:\n note(NEW)\n LOOP",
    "NEW = 0\nwhile NEW < 3:\n NEW = NEW + 1\n LOOP",
    "try:\n BLOCK\nexcept (ValueError, LookupError) as NEW:\n note_error(NEW)\n BLOCK",
    "try:\n BLOCK\nexcept Failure as NEW:\n note(NEW.code)\nexcept ArithmeticError:\n BLOCK\nelse:\n BLOCK",
    "NEW = n + 1\ntry:\n NEW += <int>\n note(<int> // (NEW & 1))\n NEW *= 3\n BLOCK\nexcept "
    "ArithmeticError:\n note(NEW)",
    "try:\n BLOCK\nfinally:\n note(@int)\n BLOCK",
    "NEW = <mixed>\nif isinstance(NEW, float):\n note(NEW / 2)\nelif isinstance(NEW, int):\n @int = "
    "NEW\n BLOCK",
    "if (NEW := <maybe>) is not None:\n @int = NEW + 1\n BLOCK",
    "match <mixed>:\n case str(NEW):\n  @str = NEW\n case 0 | None:\n  BLOCK\n case float() if "
    "<bool>:\n  BLOCK",
    "match <shape>:\n case Shape2(size=NEW) if NEW > 0:\n  note(NEW)\n case Shape1():\n  BLOCK",
    "match <word> % 4:\n case 0:\n  BLOCK\n case 1 | 2:\n  BLOCK",
    "match <point>:\n case Point(1, _):\n  BLOCK\n case Point(NEW):\n  note(NEW)",
]
IN_LOOPS = ["if <bool>:\n break", "if <bool>:\n continue"]

SHOWN = {
    "ints": "note_all(@)",
    "floats": 'note(" ".join([str(k) for k in @]))',
    "strs": 'note("|".join(@))',
    "table": "note_all(list(@) + list(@.values()))",
    "prices": 'note(" ".join([f"{t}{k}" for t, k in @.items()]))',
    "set": "note_all(sorted(@))",
    "pair": 'note(f"{@[0]} {@[1]}")',
    "shape": "note(@.size)",
    "point": "note(@.count)",
    "level": "note(@.name)",
}

# Each takes accepted code to the edge of the subset, or over it.
MUTATIONS = [
    ("0.5", "1"),
    ("3.0", "True"),
    ("float(", "("),
    ("real(", "abs(1 or "),
    (" // ", " / "),
    (" / ", " // "),
    (": int =", ": float ="),
    (": int =", ": object ="),
    (": float =", ": int | float ="),
    ("list[int] =", "list[float] ="),
    ("list[int] =", "Sequence[int] ="),
    ("sorted(", "list("),
    ("sorted(", "tuple("),
    ("note(", "print(end='', flush=not "),
    ("str(", "repr("),
    ("int(", "round("),
    ("make(", "Shape2("),
    ("positive(", "mix("),
    ("[:3]", "[::2][:3]"),
    ("[:3]:", "[:3] + [*(1, 2)]:"),
    (" += ", " |= "),
    (" and ", " & "),
    (" is None", " == None"),
    ("return ", "return not "),
    ("mix(", "mix(None or "),
    ("Level(", "int("),
]
MEMBER_MUTATIONS = [
    "def __bool__(self) -> bool:\n return False",
    "def __getattr__(self, name: str) -> int:\n return 7",
    "__setattr__ = lambda self, name, value: object.__setattr__(self, name, 1)",
    "area = Shape1.area",
    "label = Shape0.label",
    "size = 9",
    "edge = 4",
    "@property\ndef size(self) -> int:\n return 5\n@size.setter\ndef size(self, value: int) -> None:\n pass",
    "@staticmethod\ndef label() -> str:\n return 'static'",
    "@classmethod\ndef label(cls) -> str:\n return 'class'",
    "def weigh(self, *, scale: float = 2.0) -> float:\n return 1",
    "if len('x'):\n def label(self) -> str:\n  return 'first'\nelse:\n def label(self) -> str:\n  "
    "return 'second'",
]
