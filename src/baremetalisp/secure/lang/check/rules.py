"""Macro rules: reads them, matches a call against them, and fills in a template."""

from __future__ import annotations

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.check.hygiene import BYTES_PER_STEP, Expansion, Introduced, expansion_of, weight
from baremetalisp.secure.lang.check.module import Macro, Module, Rule
from baremetalisp.secure.lang.check.scope import Scope
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault
from baremetalisp.secure.lang.limits import MAX_NESTING
from baremetalisp.secure.lang.read.syntax import Atom, Group, Node, Symbol, head_name, is_symbol, round_items
from baremetalisp.secure.lang.source import Span, shorten
from baremetalisp.secure.lang.values import Char, Value

ELLIPSIS: Final = "..."
# Making a node costs this many steps. Passing over one costs a single step.
NODE_STEPS: Final = 4
# One round of a repetition makes a table of its own.
ROUND_STEPS: Final = 16


def is_pattern_variable(node: Node) -> bool:
    return isinstance(node, Symbol) and node.name[0] == "$"


def is_repeated(items: list[Node], index: i64) -> bool:
    """Whether that item is a `$variable` or a pair of brackets, with an ellipsis after it."""
    if index + 1 >= len(items) or not is_symbol(items[index + 1], ELLIPSIS):
        return False
    return isinstance(items[index], Group) or is_pattern_variable(items[index])


def read_rules(module: Module, name: Symbol, nodes: list[Node]) -> list[Rule]:
    rules: list[Rule] = []
    for node in nodes:
        parts = round_items(node)
        if parts is None or len(parts) != 2:
            raise module.syntax_error("a macro's rule is (pattern template)", node)
        pattern = parts[0]
        if not isinstance(pattern, Group) or (head_name(pattern) != "_" and head_name(pattern) != name.name):
            message = f"a rule's pattern is a call of _ or {shorten(name.name)}"
            raise module.source.fault(ErrorKind.MACRO, message, pattern)
        check_ellipses(module, pattern)
        rules.append(Rule(pattern, parts[1]))
    return rules


def check_ellipses(module: Module, pattern: Group) -> None:
    seen = False
    for index, item in enumerate(pattern.items):
        if isinstance(item, Group):
            check_ellipses(module, item)
        elif is_symbol(item, ELLIPSIS):
            if seen or index == 0 or not is_repeated(pattern.items, index - 1):
                message = "... must follow a $variable or brackets, at most once between a pair of brackets"
                raise module.source.fault(ErrorKind.MACRO, message, item)
            seen = True


def same_literal(left: Value, right: Value) -> bool:
    if isinstance(left, int):
        return isinstance(right, int) and left == right
    if isinstance(left, float):
        return isinstance(right, float) and left == right
    if isinstance(left, str):
        return isinstance(right, str) and left == right
    if isinstance(left, Char):
        return isinstance(right, Char) and left.code == right.code
    return left is right


def too_deep(module: Module, at: Span) -> Fault:
    return module.source.fault(ErrorKind.MACRO, f"macros expand more than {MAX_NESTING} deep", at)


class Captured:
    """All that a `$variable` matched. `ellipses` counts those that apply to it in the pattern."""

    __slots__ = ("ellipses", "nodes", "rounds")

    def __init__(self, nodes: list[Node], ellipses: i64) -> None:
        self.nodes = nodes
        self.ellipses: i64 = ellipses
        # What it matched each time, if it stands inside brackets that repeat.
        self.rounds: list[Captured] | None = None

    def round_count(self) -> i64:
        rounds = self.rounds
        return len(self.nodes) if rounds is None else len(rounds)

    def in_round(self, index: i64) -> Captured:
        rounds = self.rounds
        return Captured([self.nodes[index]], 0) if rounds is None else rounds[index]


class Expander:
    """Expands one call. Whatever the template adds takes the call's place in the source."""

    def __init__(self, scope: Scope, macro: Macro, call: Group) -> None:
        self.scope = scope
        self.module = scope.module
        self.macro = macro
        self.call = call
        self.expansion = Expansion(macro.home, expansion_of(call.items[0]))
        self.bound: dict[str, Captured] = {}
        self.defines_macro = False

    def expand(self) -> Node | None:
        """Return what the first rule that matches gives, or None if no rule matches."""
        for rule in self.macro.rules:
            self.bound.clear()
            if self.match_items(rule.pattern.items, self.call.items, 1):
                output: list[Node] = []
                self.defines_macro = head_name(rule.template) == "macro"
                self.fill(rule.template, output)
                if len(output) != 1:
                    raise self.error(f"{shorten(self.macro.name)} must expand to one expression")
                return output[0]
        return None

    def error(self, message: str) -> Fault:
        return self.module.source.fault(ErrorKind.MACRO, message, self.call)

    def spend(self, steps: i64) -> None:
        self.module.macro_budget.spend(steps, self.call)

    def match_items(self, patterns: list[Node], nodes: list[Node], first: i64) -> bool:
        self.spend(len(patterns))
        position = first
        index = first
        while index < len(patterns):
            pattern = patterns[index]
            repeats = is_repeated(patterns, index)
            index += 2 if repeats else 1
            end = len(nodes) - (len(patterns) - index) if repeats else position + 1
            if end <= position or end > len(nodes):
                return False
            if isinstance(pattern, Symbol) and is_pattern_variable(pattern):
                self.spend(weight(pattern) + (end - position) // BYTES_PER_STEP)
                matches = self.bind(pattern.name, Captured(nodes[position:end], 1 if repeats else 0))
            elif repeats:
                matches = self.match_rounds(pattern, nodes, position, end)
            else:
                matches = self.match(pattern, nodes[position])
            if not matches:
                return False
            position = end
        return position == len(nodes)

    def match(self, pattern: Node, node: Node) -> bool:
        if isinstance(pattern, Group):
            if not isinstance(node, Group) or node.bracket != pattern.bracket:
                return False
            return self.match_items(pattern.items, node.items, 0)
        if isinstance(pattern, Symbol):
            self.spend(0 if pattern.name == "_" else weight(pattern))
            return pattern.name == "_" or is_symbol(node, pattern.name)
        return self.equal(pattern, node, 0)

    def match_rounds(self, pattern: Node, nodes: list[Node], start: i64, end: i64) -> bool:
        """Match brackets that repeat against each node of a run, and bind their variables to all."""
        outer = self.bound
        gathered: dict[str, Captured] = {}
        for position in range(start, end):
            self.spend(ROUND_STEPS)
            self.bound = {}
            if not self.match(pattern, nodes[position]):
                return False
            for name, once in self.bound.items():
                self.spend(ROUND_STEPS + len(name) // BYTES_PER_STEP + len(once.nodes))
                if name not in gathered:
                    gathered[name] = Captured([], once.ellipses + 1)
                gather(gathered[name], once)
        self.bound = outer
        for name, captured in gathered.items():
            if not self.bind(name, captured):
                return False
        return True

    def bind(self, name: str, captured: Captured) -> bool:
        earlier = self.bound.get(name)
        if earlier is not None:
            return self.all_equal(earlier.nodes, captured.nodes, 0)
        self.bound[name] = captured
        return True

    def equal(self, left: Node, right: Node, depth: i64) -> bool:
        self.spend(weight(left))
        if isinstance(left, Symbol):
            return isinstance(right, Symbol) and self.scope.mean_the_same(left, right)
        if isinstance(left, Atom):
            return isinstance(right, Atom) and same_literal(left.value, right.value)
        if isinstance(left, Group) and isinstance(right, Group) and left.bracket == right.bracket:
            return self.all_equal(left.items, right.items, depth + 1)
        return False

    def all_equal(self, left: list[Node], right: list[Node], depth: i64) -> bool:
        if depth > MAX_NESTING:
            raise too_deep(self.module, self.call)
        if len(left) != len(right):
            return False
        for index in range(len(left)):
            if not self.equal(left[index], right[index], depth):
                return False
        return True

    def fill(self, template: Node, output: list[Node]) -> None:
        call = self.call
        self.spend(NODE_STEPS + weight(template) if isinstance(template, Symbol) else NODE_STEPS)
        if isinstance(template, Atom):
            output.append(Atom(call.start, call.end, template.value))
        elif isinstance(template, Symbol):
            captured = self.bound.get(template.name)
            if captured is None:
                output.append(Introduced(call, template.name, self.expansion))
            else:
                self.spend(len(captured.nodes))
                output.extend(captured.nodes)
        elif isinstance(template, Group):
            items: list[Node] = []
            index: i64 = 0
            while index < len(template.items):
                if is_repeated(template.items, index) and self.fill_repeated(template.items[index], items):
                    index += 2
                else:
                    self.fill(template.items[index], items)
                    index += 1
            output.append(Group(call.start, call.end, template.bracket, items))

    def fill_repeated(self, template: Node, output: list[Node]) -> bool:
        """Fill in an item that an ellipsis follows. Return False if no variable in it gives a run."""
        if isinstance(template, Symbol):
            if self.defines_macro and template.name not in self.bound:
                return False
            self.fill(template, output)
            return True
        varying: dict[str, Captured] = {}
        self.find_varying(template, 0, varying)
        counts = [captured.round_count() for captured in varying.values()]
        if len(counts) == 0:
            return False
        if min(counts) != max(counts):
            raise self.error("the $variables before one ... matched runs of different lengths")
        for index in range(counts[0]):
            for name, captured in varying.items():
                self.spend(NODE_STEPS + len(name) // BYTES_PER_STEP)
                self.bound[name] = captured.in_round(index)
            self.fill(template, output)
        self.bound.update(varying)
        return True

    def find_varying(self, template: Node, ellipses: i64, varying: dict[str, Captured]) -> None:
        """Collect the variables that have more ellipses in the pattern than inside this template."""
        self.spend(weight(template))
        if isinstance(template, Symbol):
            captured = self.bound.get(template.name)
            if captured is not None and captured.ellipses > ellipses:
                varying[template.name] = captured
        elif isinstance(template, Group):
            for index, item in enumerate(template.items):
                self.find_varying(
                    item, ellipses + 1 if is_repeated(template.items, index) else ellipses, varying
                )


def gather(whole: Captured, once: Captured) -> None:
    whole.nodes.extend(once.nodes)
    rounds = whole.rounds
    if rounds is None:
        whole.rounds = [once]
    else:
        rounds.append(once)
