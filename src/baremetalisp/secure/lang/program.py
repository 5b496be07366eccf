"""The language from end to end: load an API file, then check and run requests against it."""

from dataclasses import dataclass
from typing import Final

from baremetalisp.prim.heap import heap_size
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.bytecode import Routine
from baremetalisp.secure.lang.check.checker import check_expression, check_function
from baremetalisp.secure.lang.check.declarations import declare
from baremetalisp.secure.lang.check.module import Module, Role
from baremetalisp.secure.lang.check.tree import Call, Definition, Expr, Global, Kind, Local, Variable
from baremetalisp.secure.lang.check.types import (
    FUNCTION,
    Applied,
    describe_type,
    is_io_function,
    parameter_count,
    type_text,
)
from baremetalisp.secure.lang.compile.functions import Blueprint, Function
from baremetalisp.secure.lang.compile.linker import Linker
from baremetalisp.secure.lang.compile.primitives import SHORTCUTS
from baremetalisp.secure.lang.diagnostics import Diagnostic, ErrorKind, Fault
from baremetalisp.secure.lang.limits import MAX_CHECKING_DEPTH, MAX_TEXT_BYTES
from baremetalisp.secure.lang.meter import Meter
from baremetalisp.secure.lang.natives import WORLD_SLICE, NativeSignature, World
from baremetalisp.secure.lang.prelude import PRELUDE_TEXT
from baremetalisp.secure.lang.run.printer import Printer
from baremetalisp.secure.lang.run.vm import Machine
from baremetalisp.secure.lang.source import Span
from baremetalisp.secure.lang.values import Record, Value

# Made in advance, since there may be no room to make them when they are needed.
OUT_OF_MEMORY: Final = Diagnostic(ErrorKind.MEMORY, "the heap is full")
OUT_OF_STACK: Final = Diagnostic(ErrorKind.DEPTH, "the source is nested too deeply for the device's stack")


@dataclass(slots=True)
class Export:
    name: str
    type: str


@dataclass(slots=True)
class Printed:
    """One expression's result. `fuel` is what the request has used up to and including it."""

    text: str
    type: str
    fuel: i64


@dataclass(slots=True)
class Evaluation:
    results: list[Printed]
    failure: Diagnostic | None
    fuel: i64


class Api:
    """A checked and compiled API file."""

    def __init__(self, module: Module) -> None:
        self.module = module

    def exports(self) -> list[Export]:
        functions = [each for each in self.module.definitions if each.kind == Kind.DEFINED and each.exported]
        return [Export(function.name, signature_text(function)) for function in functions]

    def visible_names(self) -> list[str]:
        """The functions, constructors and macros that a request can name."""
        return sorted(set(self.module.visible_names(True)))


def signature_text(function: Definition) -> str:
    text = type_text(function.type, MAX_TEXT_BYTES)
    return describe_type(function.type) if text is None else text


def load_api(text: bytes, natives: list[NativeSignature]) -> Api:
    if heap_size() > 0:
        OUT_OF_MEMORY.message = f"the heap is full: this device's has {heap_size() // 1024:,} KiB"
    try:
        prelude = Module(Role.PRELUDE, PRELUDE_TEXT, None)
        compile_definitions(prelude, []).link()
        module = Module(Role.API, text, prelude)
        compile_definitions(module, natives).link()
        return Api(module)
    except MemoryError:
        failure = OUT_OF_MEMORY
    except RecursionError:
        failure = OUT_OF_STACK
    raise Fault(failure)


def compile_definitions(module: Module, natives: list[NativeSignature]) -> Linker:
    declare(module, natives)
    for definition in module.definitions:
        if module.role == Role.PRELUDE and definition.name in SHORTCUTS:
            definition.kind = Kind.PRIMITIVE
        signature = definition.type
        if isinstance(signature, Applied) and signature.head is FUNCTION:
            definition.value = Record(Function(module.next_serial(), 0))
    linker = Linker(module)
    for definition in module.definitions:
        function = definition.value.shape
        if isinstance(function, Function):
            defined = definition.kind == Kind.DEFINED
            body = check_function(module, definition) if defined else forwarding_body(definition)
            blueprint = Blueprint(definition.parameters, [], body)
            blueprint.is_pure = not is_io_function(definition.type)
            linker.define(function, blueprint)
            # The linker keeps what it still needs, and a board has little memory.
            definition.form = None
            definition.body = None
            definition.parameters = []
    return linker


def forwarding_body(definition: Definition) -> Expr:
    """Return the body of the function that stands for a constructor, primitive or native as a value."""
    signature = definition.type
    assert isinstance(signature, Applied)
    definition.parameters = [Variable(definition, "_", 0) for _ in range(parameter_count(signature))]
    arguments: list[Expr] = [Local(definition, parameter) for parameter in definition.parameters]
    return Call(definition, Global(definition, definition), arguments)


class Step(Span):
    """One of a request's expressions, ready to run."""

    def __init__(self, at: Span, routine: Routine, type_name: str) -> None:
        super().__init__(at.start, at.end)
        self.routine = routine
        self.type_name = type_name


def compile_request(module: Module) -> list[Step]:
    linker = compile_definitions(module, [])
    if len(module.expressions) == 0:
        raise module.syntax_error("the request has no expression to evaluate", Span(0, 0))
    steps: list[Step] = []
    room: i64 = MAX_TEXT_BYTES
    for node in module.expressions:
        expr = check_expression(module, node)
        type_name = type_text(expr.type, room)
        if type_name is None:
            message = f"the result's type is over {MAX_TEXT_BYTES} bytes long or {MAX_CHECKING_DEPTH} deep"
            raise module.source.fault(ErrorKind.SIZE, message, node)
        room -= len(type_name)
        steps.append(Step(node, linker.top_level(expr), type_name))
    module.expressions = []
    linker.link()
    return steps


def infer_types(api: Api, source: bytes) -> list[str]:
    """Check a request, and give the type of each of its expressions."""
    try:
        return [step.type_name for step in compile_request(Module(Role.REQUEST, source, api.module))]
    except MemoryError:
        failure = OUT_OF_MEMORY
    except RecursionError:
        failure = OUT_OF_STACK
    raise Fault(failure)


def evaluate(api: Api, source: bytes, fuel: i64, world: World) -> Evaluation:
    """Check a whole request, and then run its expressions until one fails."""
    meter = Meter(fuel)
    meter.pace(world, WORLD_SLICE)
    evaluation = Evaluation([], None, 0)
    try:
        run_request(Module(Role.REQUEST, source, api.module), meter, world, evaluation.results)
    except Fault as error:
        evaluation.failure = error.diagnostic
    except MemoryError:
        evaluation.failure = OUT_OF_MEMORY
    except RecursionError:
        evaluation.failure = OUT_OF_STACK
    evaluation.fuel = meter.used()
    return evaluation


def run_request(module: Module, meter: Meter, world: World, results: list[Printed]) -> None:
    printer = Printer(meter)
    for step in compile_request(module):
        try:
            text = printer.text(run_step(module, step, Machine(meter, world)))
        except Fault as error:
            raise placed(module, error, step) from None
        results.append(Printed(text, step.type_name, meter.used()))


def run_step(module: Module, step: Step, machine: Machine) -> Value:
    try:
        return machine.run(step.routine)
    except Fault as error:
        place = machine.place_in_request()
        raise placed(module, error, step if place is None else place) from None


def placed(module: Module, error: Fault, at: Span) -> Fault:
    """Give a fault a position in the request, unless it has one."""
    found = error.diagnostic
    return error if found.line > 0 else module.source.fault(found.kind, found.message, at, "", found.hint)
