"""Bodies from S-expressions to trees: expands macros, checks each form's shape and resolves each name."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.check import tree
from baremetalisp.secure.lang.check.macros import MacroWalker
from baremetalisp.secure.lang.check.module import Macro
from baremetalisp.secure.lang.diagnostics import ErrorKind
from baremetalisp.secure.lang.limits import MAX_NESTING
from baremetalisp.secure.lang.read.keywords import DEFINING_FORMS
from baremetalisp.secure.lang.read.reader import read_again
from baremetalisp.secure.lang.read.syntax import Atom, Bracket, Group, Node, Symbol, head_name, round_items
from baremetalisp.secure.lang.source import Span, plural, shorten

# A long sum keeps its total in a variable after this many operands, so that its tree stays shallow.
OPERANDS_NESTED: Final = 4
# Each operand becomes a call, which the source did not have to spell.
OPERAND_STEPS: Final = 64


class Resolver(MacroWalker):
    """Makes the tree of one function's body, or of one expression of a request."""

    def resolve_function(self, function: tree.Definition) -> tree.Expr:
        form = function.form
        assert isinstance(form, Group)
        function.parameters = self.parameters(form.items[0], 1, None)
        body = form.items[1]
        # The reader kept only the span of a body that is written out. One that a macro made is whole.
        is_whole = isinstance(body, (Atom, Symbol, Group))
        return self.expression(body if is_whole else read_again(self.module.source, body), 1)

    def expression(self, node: Node, depth: i64) -> tree.Expr:
        made = self.expanded(node, True)
        if made is None:
            return self.plain_expression(node, depth)
        self.macros_open += 1
        expr = self.plain_expression(made, depth)
        self.macros_open -= 1
        return expr

    # expr = literal | name | Name | '(expr*) | [expr*] | (expr expr*) | if | lambda | let | match
    def plain_expression(self, node: Node, depth: i64) -> tree.Expr:
        self.visit(node, depth)
        if isinstance(node, Atom):
            return tree.Literal(node, node.value)
        if isinstance(node, Symbol):
            return self.reference(node)
        assert isinstance(node, Group)
        if node.bracket == Bracket.LIST:
            return tree.ListOf(node, self.expressions(node.items, 0, depth + 1))
        if node.bracket == Bracket.TUPLE:
            return tree.TupleOf(node, self.expressions(node.items, 0, depth + 1))
        keyword = head_name(node)
        if keyword == "if":
            return self.conditional(node, depth + 1)
        if keyword == "lambda":
            return self.function(node, depth + 1)
        if keyword == "let":
            return self.let(node, depth + 1)
        if keyword == "match":
            return self.match(node, depth + 1)
        return self.call(node, depth + 1)

    def expressions(self, nodes: list[Node], first: i64, depth: i64) -> list[tree.Expr]:
        return [self.expression(nodes[index], depth) for index in range(first, len(nodes))]

    def reference(self, symbol: Symbol) -> tree.Expr:
        found = self.scope.find(symbol)
        if isinstance(found, tree.Variable):
            self.scope.use(found, symbol)
            return tree.Local(symbol, found)
        if isinstance(found, tree.Definition):
            return tree.Global(symbol, found)
        if isinstance(found, Macro):
            function = self.module.function_behind(found)
            if function is not None:
                return tree.Global(symbol, function)
            message = f"{shorten(symbol.name)} is a macro, which can only be called"
            raise self.module.source.fault(ErrorKind.NAME, message, symbol, "", "wrap it in a lambda")
        raise self.scope.unknown(symbol)

    def call(self, node: Group, depth: i64) -> tree.Expr:
        if len(node.items) == 0:
            hint = "the empty list is '() and the unit is []"
            raise self.module.syntax_error("() is not an expression", node, hint)
        head = node.items[0]
        if isinstance(head, Symbol) and head.name in DEFINING_FORMS and self.scope.find(head) is None:
            hint = "definitions come before a request's expressions" if depth == 1 else ""
            raise self.module.syntax_error(f"{head.name} belongs at the top level", node, hint)
        callee = self.expression(head, depth)
        if len(node.items) == 1 and isinstance(callee, tree.Global):
            definition = callee.definition
            if definition.kind == tree.Kind.CONSTRUCTOR and definition.shape.arity == 0:
                return callee
        if isinstance(callee, tree.Global) and callee.definition.kind == tree.Kind.PRIMITIVE:
            name = callee.definition.name
            if name == "-" and len(node.items) == 2:
                callee.definition = self.module.built_in("negate")
            elif (name == "+" or name == "*") and len(node.items) > 3:
                return self.chain(node, callee, depth)
        return tree.Call(node, callee, self.expressions(node.items, 1, depth))

    # (+ a b c ...) is (+ (+ a b) c ...), and likewise for *
    def chain(self, node: Group, operator: tree.Global, depth: i64) -> tree.Expr:
        depth += min(len(node.items) - 3, OPERANDS_NESTED)
        if depth > MAX_NESTING:
            message = f"with its sums and products written out, this is nested more than {MAX_NESTING} deep"
            raise self.module.source.fault(ErrorKind.DEPTH, message, node)
        self.module.budget.spend(OPERAND_STEPS * len(node.items), node)
        bindings: list[tree.Selection] = []
        total = self.expression(node.items[1], depth)
        for index in range(2, len(node.items)):
            if index % OPERANDS_NESTED == 1:
                so_far = self.scope.unnamed(node)
                bindings.append(tree.Selection(total, [tree.Bind(so_far)]))
                total = tree.Local(node, so_far)
            operands: list[tree.Expr] = [total, self.expression(node.items[index], depth)]
            total = tree.Call(node, tree.Global(operator, operator.definition), operands)
        return total if len(bindings) == 0 else tree.Let(node, bindings, total)

    # (if expr expr expr)
    def conditional(self, node: Group, depth: i64) -> tree.Expr:
        if len(node.items) != 4:
            raise self.module.syntax_error("this if is malformed", node, "write (if condition then else)")
        parts = self.expressions(node.items, 1, depth)
        return tree.If(node, parts[0], parts[1], parts[2])

    # (lambda (parameter*) expr)
    def function(self, node: Group, depth: i64) -> tree.Expr:
        if len(node.items) != 3:
            raise self.module.syntax_error("this lambda is malformed", node, "write (lambda (x y) body)")
        mark = self.scope.mark()
        self.scope.enter_lambda()
        unpacked: list[tree.Selection] = []
        parameters = self.parameters(node.items[1], depth, unpacked)
        body = self.expression(node.items[2], depth)
        if len(unpacked) > 0:
            body = tree.Let(body, unpacked, body)
        self.scope.unbind_to(mark)
        return tree.Lambda(node, parameters, self.scope.leave_lambda(), body)

    # parameter = name | a pattern in brackets
    def parameters(
        self, node: Node, depth: i64, unpacked: list[tree.Selection] | None
    ) -> list[tree.Variable]:
        """Bind a function's parameters. Patterns are allowed only with a list, `unpacked`, to add them to."""
        self.visit(node, depth)
        items = round_items(node)
        if items is None:
            raise self.module.syntax_error("expected a list of parameters, such as (x y)", node)
        mark = self.scope.mark()
        variables: list[tree.Variable] = []
        for item in items:
            if unpacked is not None and isinstance(item, Group):
                whole = self.scope.unnamed(item)
                unpacked.append(
                    tree.Selection(tree.Local(item, whole), [self.pattern(item, mark, depth + 1)])
                )
                variables.append(whole)
                continue
            self.visit(item, depth + 1)
            if not isinstance(item, Symbol) or item.is_capitalised():
                message = "a parameter is a name that does not start with a capital"
                raise self.module.syntax_error(message, item)
            variables.append(self.scope.bind(item, mark))
        return variables

    def pair(self, node: Node, depth: i64) -> list[Node]:
        self.visit(node, depth)
        items = round_items(node)
        if items is None or len(items) != 2:
            raise self.module.syntax_error("expected (pattern expression)", node)
        return items

    # (let ((pat expr)+) expr)
    def let(self, node: Group, depth: i64) -> tree.Expr:
        items = round_items(node.items[1]) if len(node.items) == 3 else None
        if items is None or len(items) == 0:
            raise self.module.syntax_error("this let is malformed", node, "write (let ((x 1) (y 2)) body)")
        mark = self.scope.mark()
        bindings: list[tree.Selection] = []
        for item in items:
            parts = self.pair(item, depth + 1)
            subject = self.expression(parts[1], depth + 2)
            bindings.append(tree.Selection(subject, [self.pattern(parts[0], self.scope.mark(), depth + 2)]))
        body = self.expression(node.items[2], depth)
        self.scope.unbind_to(mark)
        return tree.Let(node, bindings, body)

    # (match expr (pat expr)+)
    def match(self, node: Group, depth: i64) -> tree.Expr:
        if len(node.items) < 3:
            hint = "write (match value (pattern result) ...)"
            raise self.module.syntax_error("this match is malformed", node, hint)
        subject = self.expression(node.items[1], depth)
        mark = self.scope.mark()
        patterns: list[tree.Pattern] = []
        bodies: list[tree.Expr] = []
        for item in node.items[2:]:
            parts = self.pair(item, depth)
            patterns.append(self.pattern(parts[0], mark, depth + 1))
            bodies.append(self.expression(parts[1], depth + 1))
            self.scope.unbind_to(mark)
        return tree.Match(node, tree.Selection(subject, patterns), bodies)

    def pattern(self, node: Node, mark: i64, depth: i64) -> tree.Pattern:
        made = self.expanded(node)
        if made is None:
            return self.plain_pattern(node, mark, depth)
        self.macros_open += 1
        pattern = self.plain_pattern(made, mark, depth)
        self.macros_open -= 1
        return pattern

    # pat = _ | name | literal | Name | (Name pat*) | [pat*] | '(pat*)
    def plain_pattern(self, node: Node, mark: i64, depth: i64) -> tree.Pattern:
        self.visit(node, depth)
        if isinstance(node, Atom):
            return tree.Equals(node, node.value)
        if isinstance(node, Symbol):
            if node.is_capitalised():
                return self.constructor_pattern(node, node, [])
            return tree.Pattern(node) if node.name == "_" else tree.Bind(self.scope.bind(node, mark))
        assert isinstance(node, Group)
        if node.bracket == Bracket.TUPLE:
            return tree.Destructure(node, None, self.patterns(node.items, mark, depth + 1))
        if node.bracket == Bracket.LIST:
            return self.list_pattern(node, self.patterns(node.items, mark, depth + 1))
        head = node.items[0] if len(node.items) > 0 else node
        if not isinstance(head, Symbol) or not head.is_capitalised():
            raise self.module.syntax_error("a pattern in round brackets starts with a constructor", node)
        return self.constructor_pattern(node, head, self.patterns(node.items[1:], mark, depth + 1))

    def patterns(self, nodes: list[Node], mark: i64, depth: i64) -> list[tree.Pattern]:
        return [self.pattern(node, mark, depth) for node in nodes]

    def constructor_pattern(self, at: Span, name: Symbol, fields: list[tree.Pattern]) -> tree.Pattern:
        constructor = self.scope.find(name)
        if not isinstance(constructor, tree.Definition):
            raise self.scope.unknown(name)
        if len(fields) != constructor.shape.arity:
            has = f"{shorten(name.name)} has {plural(constructor.shape.arity, 'field')}"
            raise self.module.source.fault(ErrorKind.TYPE, f"{has}, but this pattern has {len(fields)}", at)
        return tree.Destructure(at, constructor, fields)

    def list_pattern(self, at: Span, items: list[tree.Pattern]) -> tree.Pattern:
        constructors = self.module.prelude().types["List"].constructors
        result = tree.Destructure(at, constructors[1], [])
        for item in reversed(items):
            result = tree.Destructure(at, constructors[0], [item, result])
        return result
