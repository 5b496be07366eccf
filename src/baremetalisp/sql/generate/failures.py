"""Carries a failure that a value causes to the end of the reading.

BLisp cannot catch `fail`, and Linux sees which chunk of flash was the last to be read. So where a step over
readings can fail, the job is rewritten: whatever can fail gives a SqlTried, and a fold that holds a
failure goes on reading and does nothing. Any other job stays as it is.
"""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import count, pairwise
from typing import Final, NamedTuple, TypeAlias

from baremetalisp.sql.errors import unsupported

_TOKEN: Final = re.compile(r""""(?:[^"\\]|\\.)*+"|`\\?.`|'\(|[()\[\]]|[^\s()\[\]]+""", re.DOTALL)
_OURS: Final = '"sql: '
# How many parameters each fold's function has.
_READERS: Final = {
    "fold-between": 3,
    "fold-merged": 4,
    "fold-rollups": 6,
    "fold-summaries": 2,
    "fold-tallies": 2,
}
_FOLDS: Final = _READERS | {"fold": 2, "array-fold": 2}
# The prelude's functions, as the runtime has them, where they can be rewritten.
_STAND_INS: Final = {"map": "sql-map", "filter": "sql-filter"}
# It fails on every reading of a series that has no states, and on none of one that has.
_NEVER_BY_VALUE: Final = "sql-state"
# Each check nests the code after it, and a device limits the depth of brackets.
_MOST_NESTED: Final = 12


class _Form(NamedTuple):
    opening: str
    items: Sequence["_Tree"]


_Tree: TypeAlias = str | _Form


class _Bind(NamedTuple):
    pattern: str
    code: str


class _Attempt(NamedTuple):
    """`code` gives a SqlTried, whose value the `pattern` takes."""

    pattern: str
    code: str


class _Require(NamedTuple):
    test: str
    outcome: bool
    message: str


_Step: TypeAlias = _Bind | _Attempt | _Require


class _Code(NamedTuple):
    """`text` cannot fail once the `steps` pass. If it `is_fallible`, it is a function to a SqlTried."""

    text: str
    steps: Sequence[_Step] = ()
    is_fallible: bool = False


def carried(code: str, runtime: Mapping[str, str]) -> tuple[str, str] | None:
    """Return the definitions to add and the expression to run, or None if no reading can end early."""
    rewriter = _Rewriter(runtime)
    if not any(map(rewriter.can_fail, set(_TOKEN.findall(code)))):
        return None
    tried = _closed(rewriter.convert(_parsed(code), frozenset()))
    if not rewriter.fails_while_reading:
        return None
    return "".join(rewriter.definitions.values()), f"(sql-outcome {tried})"


class _Rewriter:
    """`fallible`, in each method, has the variables in scope that are functions to a SqlTried."""

    def __init__(self, runtime: Mapping[str, str]) -> None:
        self.definitions: dict[str, str] = {}
        self.fails_while_reading = False
        self._runtime = runtime
        self._can_fail: dict[str, bool] = {_NEVER_BY_VALUE: False}
        self._numbers = count(1)

    def can_fail(self, name: str) -> bool:
        """Whether a name is that of a function of the runtime which some value makes fail."""
        if name not in self._runtime:
            return False
        if name not in self._can_fail:
            self._can_fail[name] = any(
                token.startswith(_OURS) for each in self._reached(name) for token in self._tokens(each)
            )
        return self._can_fail[name]

    def _reached(self, name: str) -> list[str]:
        reached = [name]
        for each in reached:
            reached += (self._tokens(each) & self._runtime.keys()).difference(reached)
        return reached

    def _tokens(self, name: str) -> frozenset[str]:
        return _tokens_of(self._runtime[name])

    def convert(self, tree: _Tree, fallible: frozenset[str]) -> _Code:
        if isinstance(tree, str):
            if self.can_fail(tree):
                return _Code(self._rewritten(tree, ()), is_fallible=True)
            return _Code(tree, is_fallible=tree in fallible)
        match tree.items if tree.opening == "(" else None:
            case ["fail", str(message)] if message.startswith(_OURS):
                return self._attempt(f"(SqlFailed {message})")
            case ["lambda", parameters, body]:
                inner = self.convert(body, fallible - _names(parameters))
                result = _closed(inner) if inner.steps else inner.text
                return _Code(f"(lambda {_written(parameters)} {result})", is_fallible=bool(inner.steps))
            case ["let", _Form(items=bindings), body]:
                return self._let(bindings, body, fallible)
            case ["match", subject, *arms]:
                return self._match(subject, arms, fallible)
            case ["if", test, then, otherwise]:
                return self._if(test, then, otherwise, fallible)
            case ["cond", _Form(items=[_, result])]:
                return self.convert(result, fallible)
            case ["cond", _Form(items=[test, result]), *others]:
                return self._if(test, result, _Form("(", ["cond", *others]), fallible)
            case ["&&" | "||" as name, *operands]:
                return self._logic(name, [self.convert(each, fallible) for each in operands])
            case [str(name), *arguments]:
                return self._call(name, arguments, fallible)
        return self._joined(tree.opening, [self.convert(each, fallible) for each in tree.items])

    def _fresh(self) -> str:
        return f"fine.{next(self._numbers)}.value"

    def _attempt(self, code: str, before: Sequence[_Step] = ()) -> _Code:
        name = self._fresh()
        return _Code(name, [*before, _Attempt(name, code)])

    def _joined(self, opening: str, parts: Sequence[_Code]) -> _Code:
        if any(each.is_fallible for each in parts):
            raise unsupported("an expression that can fail, in this place,")
        return _Code(_bracketed(opening, [each.text for each in parts]), _steps_of(parts))

    def _let(self, bindings: Sequence[_Tree], body: _Tree, fallible: frozenset[str]) -> _Code:
        steps: list[_Step] = []
        for pattern, value in map(_pair, bindings):
            bound = self.convert(value, fallible)
            steps += [*bound.steps, _Bind(_written(pattern), bound.text)]
            fallible = fallible | _names(pattern) if bound.is_fallible else fallible - _names(pattern)
        last = self.convert(body, fallible)
        steps += last.steps
        if all(isinstance(each, _Bind) for each in steps):
            return _Code(_around(steps, last.text), is_fallible=last.is_fallible)
        return self._attempt(_closed(_Code(last.text, steps)))

    def _match(self, subject: _Tree, arms: Sequence[_Tree], fallible: frozenset[str]) -> _Code:
        matched = self.convert(subject, fallible)
        results = [
            (_written(pattern), self.convert(result, fallible - _names(pattern)))
            for pattern, result in map(_pair, arms)
        ]
        can_fail = any(each.steps for _, each in results)
        listed = " ".join(f"({one} {_closed(each) if can_fail else each.text})" for one, each in results)
        code = f"(match {matched.text} {listed})"
        return self._attempt(code, matched.steps) if can_fail else _Code(code, matched.steps)

    def _if(self, test: _Tree, then: _Tree, otherwise: _Tree, fallible: frozenset[str]) -> _Code:
        tested = self.convert(test, fallible)
        for outcome, passed, other in ((True, then, otherwise), (False, otherwise, then)):
            if (message := _failure(other)) is not None:
                rest = self.convert(passed, fallible)
                return _Code(rest.text, [*tested.steps, _Require(tested.text, outcome, message), *rest.steps])
        return self._branch(tested, self.convert(then, fallible), self.convert(otherwise, fallible))

    def _branch(self, test: _Code, then: _Code, otherwise: _Code) -> _Code:
        if then.steps or otherwise.steps:
            return self._attempt(f"(if {test.text} {_closed(then)} {_closed(otherwise)})", test.steps)
        return _Code(f"(if {test.text} {then.text} {otherwise.text})", test.steps)

    def _logic(self, name: str, operands: list[_Code]) -> _Code:
        first, *others = operands
        if not any(each.steps for each in others):
            return self._joined("(", [_Code(name), *operands])
        rest = self._logic(name, others) if len(others) > 1 else others[0]
        if name == "&&":
            return self._branch(first, rest, _Code("false"))
        return self._branch(first, _Code("true"), rest)

    def _call(self, name: str, arguments: Sequence[_Tree], fallible: frozenset[str]) -> _Code:
        if name in _FOLDS:
            return self._fold(name, arguments, fallible)
        parts = [self.convert(each, fallible) for each in arguments]
        places = tuple(index for index, each in enumerate(parts) if each.is_fallible)
        name = _STAND_INS.get(name, name) if places else name
        if self.can_fail(name) and not places and (inlined := self._inlined(name, parts)):
            return inlined
        if self.can_fail(name) or (places and name in self._runtime):
            name = self._rewritten(name, places)
        elif places or name not in fallible:
            return self._joined("(", [_Code(name), *parts])
        return self._attempt(_bracketed("(", [name, *(each.text for each in parts)]), _steps_of(parts))

    def _inlined(self, name: str, arguments: Sequence[_Code]) -> _Code | None:
        """A function that is one check is written in place, where passing it allocates nothing."""
        match _parsed(self._runtime[name]):
            case _Form(items=[_, _, _Form(items=parameters), _, _Form(items=["if", _, one, other]) as body]):
                if not (_failure(one) or _failure(other)):
                    return None
            case _:
                return None
        steps, given = _steps_of(arguments), {}
        for parameter, argument in zip(map(_written, parameters), arguments, strict=True):
            given[parameter] = argument.text if re.fullmatch(r"[-0-9.]+", argument.text) else self._fresh()
            steps += [] if given[parameter] == argument.text else [_Bind(given[parameter], argument.text)]
        inner = self.convert(_renamed(body, given), frozenset())
        return _Code(inner.text, [*steps, *inner.steps])

    def _fold(self, name: str, arguments: Sequence[_Tree], fallible: frozenset[str]) -> _Code:
        parts = [self.convert(each, fallible) for each in arguments]
        place = len(parts) - 2 if name in _READERS else 0
        function, first = parts[place : place + 2]
        if not function.is_fallible:
            return self._joined("(", [_Code(name), *parts])
        self.fails_while_reading |= name in _READERS
        match _parsed(function.text):
            case _Form(items=["lambda", _Form(items=parameters), result]):
                *items, state = map(_written, parameters)
                body = _written(result)
            case _:
                *items, state = (self._fresh() for _ in range(_FOLDS[name]))
                body = _bracketed("(", [function.text, *items, state])
        tried = self._fresh()
        step = f"(lambda ({' '.join(items)} {tried}) (match {tried} ((SqlFine {state}) {body}) (_ {tried})))"
        codes = [each.text for each in parts]
        codes[place : place + 2] = step, f"(SqlFine {first.text})"
        return self._attempt(_bracketed("(", [name, *codes]), _steps_of(parts))

    def _rewritten(self, name: str, places: tuple[int, ...]) -> str:
        """Return the name of a function's copy that gives a SqlTried, as its arguments in `places` do."""
        copy = ".".join(["tried", *map(str, places), name.removeprefix("sql-")])
        if copy not in self.definitions:
            self.definitions[copy] = ""  # It may call itself.
            _, _, parameters, signature, body = _items(_parsed(self._runtime[name]))
            fallible = frozenset(_written(_items(parameters)[index]) for index in places)
            result = _closed(self.convert(body, fallible))
            self.definitions[copy] = (
                f"(defun {copy} {_written(parameters)} {_tried_type(signature, places)} {result})\n"
            )
        return copy


def _tried_type(signature: _Tree, places: tuple[int, ...]) -> str:
    _, parameters, result = _items(_items(signature)[1])
    types = [
        _tried_type(each, ()) if index in places else _written(each)
        for index, each in enumerate(_items(parameters))
    ]
    return f"(Pure (-> ({' '.join(types)}) (SqlTried {_written(result)})))"


def _closed(code: _Code) -> str:
    """Return an expression for the SqlTried that some code comes to. A tail call stays one."""
    if code.steps and isinstance(last := code.steps[-1], _Attempt) and last.pattern == code.text:
        return _around(code.steps[:-1], last.code)
    return _around(code.steps, f"(SqlFine {code.text})")


def _around(steps: Sequence[_Step], code: str) -> str:
    checks = [index for index, each in enumerate(steps) if not isinstance(each, _Bind)]
    if len(checks) > _MOST_NESTED:
        starts = [0, *checks[_MOST_NESTED::_MOST_NESTED], len(steps)]
        return _around([_as_one(steps[start:end]) for start, end in pairwise(starts)], code)
    for step in reversed(steps):
        match step:
            case _Bind(pattern, value) if code.startswith("(let ("):
                code = f"(let (({pattern} {value}) {code.removeprefix('(let (')}"
            case _Bind(pattern, value):
                code = f"(let (({pattern} {value})) {code})"
            case _Attempt(name, tried):
                code = f"(match {tried} ((SqlFine {name}) {code}) ((SqlFailed why) (SqlFailed why)))"
            case _Require(test, True, message):
                code = f"(if {test} {code} (SqlFailed {message}))"
            case _Require(test, _, message):
                code = f"(if {test} (SqlFailed {message}) {code})"
    return code


def _as_one(steps: Sequence[_Step]) -> _Attempt:
    """Return a step that binds all that these do, and nests the code after it only once."""
    patterns = " ".join(each.pattern for each in steps if not isinstance(each, _Require))
    names = _bracketed("[", sorted(set(_TOKEN.findall(patterns)) - {"[", "]", "_"}))
    return _Attempt(names, _around(steps, f"(SqlFine {names})"))


def _steps_of(parts: Sequence[_Code]) -> list[_Step]:
    return [step for each in parts for step in each.steps]


def _failure(tree: _Tree) -> str | None:
    match tree:
        case _Form("(", ["fail", str(message)]) if message.startswith(_OURS):
            return message
    return None


@cache
def _tokens_of(definition: str) -> frozenset[str]:
    return frozenset(_TOKEN.findall(definition))


def _parsed(code: str) -> _Tree:
    unclosed: list[tuple[str, list[_Tree]]] = [("", [])]
    for token in _TOKEN.findall(code):
        if token in ("(", "[", "'("):
            unclosed.append((token, []))
        else:
            tree = _Form(*unclosed.pop()) if token in (")", "]") else token
            unclosed[-1][1].append(tree)
    return unclosed[0][1][0]


def _bracketed(opening: str, codes: Sequence[str]) -> str:
    return f"{opening}{' '.join(codes)}{']' if opening == '[' else ')'}"


def _written(tree: _Tree) -> str:
    return tree if isinstance(tree, str) else _bracketed(tree.opening, list(map(_written, tree.items)))


def _items(tree: _Tree) -> Sequence[_Tree]:
    assert isinstance(tree, _Form)
    return tree.items


def _pair(tree: _Tree) -> tuple[_Tree, _Tree]:
    pattern, value = _items(tree)
    return pattern, value


def _names(pattern: _Tree) -> frozenset[str]:
    return frozenset(_TOKEN.findall(_written(pattern)))


def _renamed(tree: _Tree, names: Mapping[str, str]) -> _Tree:
    if isinstance(tree, str):
        return names.get(tree, tree)
    return _Form(tree.opening, [_renamed(each, names) for each in tree.items])
