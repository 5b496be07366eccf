"""Stage 8: the IR as one C file."""

from collections.abc import Iterator

from baremetalisp.aot import ir
from baremetalisp.aot.analysis.definitions import LITERAL, base_of
from baremetalisp.aot.analysis.numbering import Numbering
from baremetalisp.aot.lower.builder import Reach
from baremetalisp.aot.output import runtime_names
from baremetalisp.aot.output.ctext import c_result, c_type, declare_type
from baremetalisp.aot.output.data import StaticData
from baremetalisp.aot.sources import PRIMITIVE_BODIES, PRIMITIVES


def emit_program(reach: Reach, functions: list[ir.Function], is_extension: bool) -> str:
    definitions, data = reach.definitions, StaticData(reach.layout)
    bodies = [line for function in functions for line in _FunctionWriter(data, function).lines()]
    constants = data.declarations()
    errors = []
    if definitions.has_heap and not is_extension:
        for error in runtime_names.ERRORS:
            definitions.class_type(error)
        numbers = [
            f"    [RT_{e.__name__}] = CLASS_{definitions.class_name(e)}," for e in runtime_names.ERRORS
        ]
        errors = [f"const u32 program_error_classes[{len(numbers)}] = {{", *numbers, "};"]
    sections = [
        ["/* Generated from static Python. */"],
        ['#include "runtime.h"'] if definitions.has_heap else ["#define RT_NO_HEAP", '#include "core.h"'],
        [f"#define program_{name} extension_{name}" for name in ("roots", "objects_equal") if is_extension],
        _value_types(reach, functions),
        list(_primitives(reach)),
        list(_classes(reach, is_extension)),
        errors,
        constants,
        [f"{function.priority.value}{_prototype(function)};" for function in functions],
        bodies,
    ]
    return "\n\n".join("\n".join(section) for section in sections if section) + "\n"


def _value_types(reach: Reach, functions: list[ir.Function]) -> list[str]:
    used = [field.type for field in reach.layout.fields.values()]
    for signature in reach.primitives.values():
        used += [signature.result, *(parameter.type for parameter in signature.parameters)]
    for function in functions:
        values = [*function.parameters, *ir.assigned_in(function.body), *ir.values_in(function.body)]
        used += [function.result, *(value.type for value in values)]
    declared: dict[str, str] = {}
    for type_ in dict.fromkeys(used):
        declare_type(type_, declared)
    return list(declared.values())


def _primitives(reach: Reach) -> Iterator[str]:
    pasted = set()
    for function, signature in reach.primitives.items():
        header = PRIMITIVE_BODIES / f"{function.__module__.removeprefix(PRIMITIVES)}.h"
        if not header.is_file():
            parameters = [
                "const char *" if p.type == LITERAL else c_type(p.type) for p in signature.parameters
            ]
            yield f"{c_result(signature.result)} {signature.name}({', '.join(parameters) or 'void'});"
        elif header not in pasted:
            pasted.add(header)
            yield header.read_text(encoding="utf-8")


def _classes(reach: Reach, is_extension: bool) -> Iterator[str]:
    definitions = reach.definitions
    classes = definitions.used_classes()
    numbering = Numbering(classes, is_extension)
    numbers, structs = [], []
    for cls in sorted(classes, key=numbering.ranges.__getitem__):
        name, parent = definitions.class_name(cls), base_of(cls)
        root = "Exception" if cls is BaseException else "Object"
        members = [f"struct {definitions.class_name(parent)} base" if parent else f"{root} base"]
        for field in reach.layout.fields_of(cls):
            members.append(f"{c_type(field.type)} {field.c_name}")
            members += [] if field.always_set else [f"bool {field.flag}"]
        structs.append(f"struct {name} {{ {'; '.join(members)}; }};")
        first, last = numbering.ranges[cls]
        numbers.append(f"CLASS_{name} = {first}, LAST_{name} = {last}")
    numbers += [
        f"FIRST_FUNCTION = {numbering.next_free}",
        *(f"FUNCTION_{definitions.signature(f).name}" for f in reach.function_values),
    ]
    yield from ["enum {", *(f"    {number}," for number in [*numbers, "LAST_FUNCTION"]), "};", *structs]


def _prototype(function: ir.Function) -> str:
    parameters = ", ".join(f"{c_type(local.type)} {local.name}" for local in function.parameters)
    linkage = "" if function.exported else "static "
    return f"{linkage}{c_result(function.result)} {function.name}({parameters or 'void'})"


class _FunctionWriter:
    def __init__(self, data: StaticData, function: ir.Function) -> None:
        self.data = data
        self.function = function
        self.handlers = 0
        self.tables: dict[str, list[str]] = {}

    def lines(self) -> list[str]:
        function = self.function
        body = list(self.block(function.body))
        mentioned = [*ir.assigned_in(function.body), *ir.values_in(function.body)]
        variables = [v for v in dict.fromkeys(mentioned) if isinstance(v, ir.Local) and not v.temporary]
        head = [
            f"{'volatile ' if local.volatile else ''}{c_type(local.type)} {local.name} = {{0}};"
            for local in variables
            if local not in function.parameters
        ]
        head += [f"Handler handler{serial};" for serial in range(1, self.handlers + 1)]
        for name, labels in self.tables.items():
            head.append(
                f"static const void *const {name}[] = {{{', '.join(f'&&{label}' for label in labels)}}};"
            )
        first_line = next((s.number for s in function.body if isinstance(s, ir.Line)), None)
        position = [f'#line {first_line} "{function.file}"'] if first_line else []
        return [*position, f"{_prototype(function)} {{", *(f"    {line}" for line in head), *body, "}", ""]

    def block(self, block: ir.Block) -> Iterator[str]:
        for statement in block:
            for line in self.statement(statement):
                yield line if line.startswith("#") else f"    {line}"

    def statement(self, statement: ir.Statement) -> Iterator[str]:
        match statement:
            case ir.Line(number):
                yield f"#line {number}"
            case ir.Assign(target, value):
                declared = f"{c_type(target.type)} " if target.temporary else ""
                yield f"{declared}{target.name} = {self.value(value)};"
            case ir.Do(value):
                yield f"{self.value(value)};"
            case ir.Require(value, failure):
                yield f"if (!{self.value(value)}) {failure}();"
            case ir.Return(value):
                yield "return;" if self.function.result == ir.NONE else f"return {self.value(value)};"
            case ir.Label(name):
                yield f"{name}:;"
            case ir.Goto(label):
                yield f"goto {label};"
            case ir.If(value, then, otherwise):
                test = self.value(value)
                is_bracketed = isinstance(value, ir.Op) and value.template.startswith("({0} ")
                yield from [f"if {test if is_bracketed else f'({test})'} {{", *self.block(then)]
                yield from ["} else {", *self.block(otherwise), "}"] if otherwise else ["}"]
            case ir.Loop(body):
                yield from ["for (;;) {", *self.block(body), "}"]
            case ir.Scope(body):
                yield from ["{", *self.block(body), "}"] if body else []
            case ir.Switch(value, arms, default):
                yield f"switch ({self.value(value)}) {{"
                for keys, body in arms:
                    yield from [
                        f"{' '.join(f'case {key}:' for key in keys)} {{",
                        *self.block(body),
                        "} break;",
                    ]
                yield from ["default: {", *self.block(default), "}", "}"]
            case ir.Jump(value, labels, default):
                self.tables[table := f"table_{default}"] = labels
                yield f"u64 key = (u64){self.value(value)};"
                yield from [
                    f"if (RT_UNLIKELY(key >= {len(labels)})) goto {default};",
                    f"RT_JUMP({table}[key]);",
                ]
            case ir.Try(body, handler):
                self.handlers += 1
                name = f"handler{self.handlers}"
                yield from [f"if (rt_save_registers(&{name}) == 0) {{", f"    rt_enter_try(&{name});"]
                yield from [*self.block(body), "} else {", *self.block(handler), "}"]

    def value(self, value: ir.Value) -> str:
        if isinstance(value, ir.Local | ir.Const):
            return value.name if isinstance(value, ir.Local) else self.data.expression(value)
        operands = [self.value(operand) for operand in value.operands]
        match value:
            case ir.Op(template):
                return template.format(*operands)
            case ir.Call(function):
                return f"{function}({', '.join(operands)})"
            case ir.Pack(_, type_):
                return f"({c_type(type_)}){{{', '.join(['true'] * isinstance(type_, ir.Maybe) + operands)}}}"
            case ir.IsInstance(_, ir.INT):
                return f"rt_is_int({operands[0]})"
            case ir.IsInstance(_, ir.FLOAT):
                return f"rt_is_float({operands[0]})"
            case ir.IsInstance(_, tested):
                if isinstance(tested, ir.Instance):
                    name = self.data.definitions.class_name(tested.cls)
                    first, last = f"CLASS_{name}", f"LAST_{name}"
                else:
                    assert isinstance(tested, ir.Basic)
                    first, last = tested.classes[0], tested.classes[-1]
                test = (
                    "rt_class_within" if isinstance(value.operands[0].type, ir.Instance) else "rt_is_instance"
                )
                return f"{test}({operands[0]}, {first}, {last})"
