"""Refusing an int where a float is declared.

mypy lets an int stand for a float, and under CPython it stays an int: it prints and multiplies as one.
Compiled code holds a bare double there, so it could not do the same.
"""

from collections.abc import Iterator

from mypy import nodes, types

from baremetalisp.aot.analysis.definitions import union_members
from baremetalisp.aot.errors import Unsupported

INT_AS_FLOAT = "an int would stay an int where this declares a float: write 1.0 for 1, or float(...)"
Types = dict[nodes.Expression, types.Type]
Flow = tuple[nodes.Expression, types.Type | None]


def _names(type_: types.Type) -> set[str]:
    return {member.type.fullname for member in union_members(type_) if isinstance(member, types.Instance)}


def _takes_only_floats(type_: types.Type) -> bool:
    names = _names(type_)
    return "builtins.float" in names and not names & {
        "builtins.int",
        "builtins.object",
        "mypy_extensions.i64",
    }


def _is_integer(type_: types.ProperType) -> bool:
    return isinstance(type_, types.Instance) and (
        type_.type.has_base("builtins.int") or type_.type.fullname == "mypy_extensions.i64"
    )


def _parts(type_: types.ProperType) -> list[types.Type]:
    return list(type_.items if isinstance(type_, types.TupleType) else getattr(type_, "args", ()))


def promotes(given: types.Type, wanted: types.Type, depth: int = 0) -> bool:
    """Whether a value of one type, or some item in it, is a value of the other only by that leniency."""
    for member in union_members(given):
        if _is_integer(member) and _takes_only_floats(wanted):
            return True
        for option in union_members(wanted) if depth < 4 else []:
            if isinstance(member, types.CallableType) and isinstance(option, types.CallableType):
                pairs = [
                    (member.ret_type, option.ret_type),
                    *zip(option.arg_types, member.arg_types, strict=False),
                ]
                if any(promotes(*pair, depth + 1) for pair in pairs):
                    return True
        # Types may be recursive.
        places = [parts for option in union_members(wanted) if (parts := _parts(option))] if depth < 4 else []
        items = _parts(member)
        if places and all(
            any(promotes(*pair, depth + 1) for pair in zip(items, parts * len(items), strict=False))
            for parts in places
        ):
            return True
    return False


def check_flow(given: types.Type | None, wanted: types.Type | None) -> None:
    if given is not None and wanted is not None and promotes(given, wanted):
        raise Unsupported(INT_AS_FLOAT)


def declared(known: Types, target: nodes.Expression) -> types.Type | None:
    """What may be assigned to the target, whatever it holds at present."""
    if isinstance(target, nodes.IndexExpr):
        container = types.get_proper_type(known.get(target.base))
        if isinstance(container, types.Instance) and container.args:
            return container if isinstance(target.index, nodes.SliceExpr) else container.args[-1]
    if isinstance(target, nodes.MemberExpr):
        owner = types.get_proper_type(known.get(target.expr))
        symbol = owner.type.get(target.name) if isinstance(owner, types.Instance) else None
        return symbol.type if symbol else None
    return (
        target.node.type
        if isinstance(target, nodes.NameExpr) and isinstance(target.node, nodes.Var)
        else None
    )


def check_expression(known: Types, node: nodes.Expression) -> None:
    """Check what the expression puts into a container or passes to a function."""
    for part, wanted in _flows(known, node):
        check_flow(known.get(part), wanted)


def _flows(known: Types, node: nodes.Expression) -> Iterator[Flow]:
    if isinstance(node, nodes.CallExpr):
        yield from _arguments(known, node)
    if not isinstance(made := types.get_proper_type(known.get(node)), types.Instance) or not made.args:
        return
    match node:
        case nodes.ListExpr() | nodes.SetExpr():
            yield from ((item, made.args[0]) for item in node.items)
        case nodes.ListComprehension() | nodes.SetComprehension():
            yield node.generator.left_expr, made.args[0]
        case nodes.GeneratorExpr():
            yield node.left_expr, made.args[0]
        case nodes.DictExpr():
            for key, value in node.items:
                yield from zip((key or value, value), made.args, strict=False)
        case nodes.DictionaryComprehension():
            yield from zip((node.key or node.value, node.value), made.args, strict=False)
        case nodes.OpExpr(op="+" | "|"):
            yield from ((node.left, made), (node.right, made))


def _arguments(known: Types, node: nodes.CallExpr) -> Iterator[Flow]:
    callee = types.get_proper_type(known.get(node.callee))
    name = node.callee.fullname if isinstance(node.callee, nodes.RefExpr) else ""
    if not isinstance(callee, types.CallableType) or name.startswith("math."):
        return
    if name in ("builtins.pow", "builtins.divmod", "builtins.round", "builtins.sum"):
        return
    for position, (argument, keyword) in enumerate(zip(node.args, node.arg_names, strict=True)):
        formal = callee.argument_by_name(keyword) if keyword else callee.argument_by_position(position)
        if not isinstance(argument, nodes.LambdaExpr):
            yield argument, formal.typ if formal else None


def check_constant(value: object, declared: types.Type) -> None:
    """Check an object that was made at build time."""
    if isinstance(value, int) and _takes_only_floats(declared):
        raise Unsupported(f"this constant holds {value}, and {INT_AS_FLOAT}")
    if "float" not in str(declared) or not isinstance(value, list | tuple | set | dict):
        return
    places = [parts for option in union_members(declared) if (parts := _parts(option))]
    if len(places) == 1:
        items = [part for pair in value.items() for part in pair] if isinstance(value, dict) else value
        for index, item in enumerate(items):
            check_constant(item, places[0][index % len(places[0])])
