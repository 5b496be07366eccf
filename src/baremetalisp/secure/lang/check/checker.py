"""The stages that come before code: names, then types and effects, then patterns."""

from baremetalisp.secure.lang.check.inference import Inference
from baremetalisp.secure.lang.check.module import Module
from baremetalisp.secure.lang.check.names import Resolver
from baremetalisp.secure.lang.check.patterns import decide_all
from baremetalisp.secure.lang.check.tree import Definition, Expr
from baremetalisp.secure.lang.read.syntax import Node


def check_function(module: Module, function: Definition) -> Expr:
    body = Resolver(module).resolve_function(function)
    function.body = body
    Inference(module).check_function(function, body)
    decide_all(module, body)
    return body


def check_expression(module: Module, node: Node) -> Expr:
    expr = Resolver(module).expression(node, 0)
    Inference(module).check_expression(expr)
    decide_all(module, expr)
    return expr
