"""Constants as static C data. Those that can refer to the heap lie in one struct, for the collector."""

import re
from collections import deque
from types import FunctionType

from baremetalisp.aot import ir
from baremetalisp.aot.analysis.definitions import LITERAL, base_of, field_names, fits_i64
from baremetalisp.aot.analysis.layout import Layout
from baremetalisp.aot.errors import Unsupported
from baremetalisp.aot.output.ctext import c_float, c_integer, c_string, c_type
from baremetalisp.secure.runtime.library.deques import Deque

_LARGEST_ALIGNMENT = 4096


def items_of_constant(value: object) -> list[object]:
    """The items of a tuple or a list, or the fields of a record."""
    if isinstance(value, tuple | list):
        return list(value)
    return [getattr(value, name) for name in field_names(type(value))]


def _description(value: object) -> str:
    """Orders a set's items, whose hashes may differ from one Python to the next."""
    return re.sub(" at 0x[0-9a-f]+>", ">", ascii((value, getattr(value, "__dict__", None))))


def _check_methods_are_not_hidden(instance: object) -> None:
    cls = type(instance)
    for name in getattr(instance, "__dict__", ()):
        if isinstance(getattr(cls, name, None), FunctionType) and name not in field_names(cls):
            raise Unsupported(f"a {cls.__name__} has its own {name} in place of the method: use a subclass")


class StaticData:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.definitions = layout.definitions
        self.classes: dict[type, None] = {}
        self.functions: dict[FunctionType, None] = {}
        self._addresses: dict[object, str] = {}
        self._unfinished: deque[tuple[str, object]] = deque()
        self._leaves: list[str] = []
        self._roots: list[tuple[str, str, str]] = []  # each member's name, declaration and initialiser
        self._alive: list[object] = []  # so that no id() is used twice

    def expression(self, constant: ir.Const) -> str:
        if constant.type == LITERAL:
            return c_string(str(constant.value).encode())
        text = self._initialiser(constant.value, constant.type)
        return f"({c_type(constant.type)}){text}" if text.startswith("{") else text

    def _initialiser(self, value: object, type_: ir.Type) -> str:
        if not self.definitions.admits(type_, value):
            raise Unsupported(
                f"a {type(value).__name__} stands where {ir.describe(type_)} is declared: "
                "correct the annotation"
            )
        if ir.is_boxed(type_):
            return self._boxed(value)
        if isinstance(type_, ir.Maybe):
            return "{0}" if value is None else f"{{true, {self._initialiser(value, type_.inner)}}}"
        if isinstance(type_, ir.Tuple):
            return f"{{{', '.join(map(self._initialiser, items_of_constant(value), type_.items))}}}"
        if isinstance(value, float):
            return c_float(value)
        assert isinstance(value, int)
        if not fits_i64(value):
            raise Unsupported(f"{value:#x} does not fit an i64: declare an int, or use words.word")
        return str(value).lower() if type_ == ir.BOOL else c_integer(int(value))

    def _boxed(self, value: object) -> str:
        if value is None:
            return "RT_NONE"
        if isinstance(value, bool) and self.definitions.has_heap:
            return f"(Value)&rt_bools[{value:d}]"
        if isinstance(value, int) and not isinstance(value, bool) and -(2**62) <= value < 2**62:
            return f"RT_SMALL({c_integer(int(value))})"
        is_leaf = isinstance(value, int | float | str | bytes | FunctionType)
        # 0.0 equals -0.0, and NaN equals nothing.
        key = c_float(value) if isinstance(value, float) else (type(value), value) if is_leaf else id(value)
        if key not in self._addresses:
            self.definitions.constant(value)  # refuses what is not static Python
            name = f"{'constant' if is_leaf else 'object'}{len(self._addresses)}"
            self._addresses[key] = f"(Value)&{name}" if is_leaf else f"(Value)&roots.{name}"
            self._alive.append(value)
            if is_leaf:
                self._leaves.append(self._leaf(name, value))
            else:
                self._unfinished.append((name, value))
        return self._addresses[key]

    def _leaf(self, name: str, value: object) -> str:
        if isinstance(value, int):
            limbs = [f"{abs(value) >> shift & (2**64 - 1):#x}" for shift in range(0, value.bit_length(), 64)]
            class_id = "RT_BOOL" if isinstance(value, bool) else "RT_INT"
            header = f"{{{class_id}}}, {-len(limbs) if value < 0 else len(limbs)}"
            return f"static const BigInt {name} = {{{header}, {{{', '.join(limbs) or 0}}}}};"
        if isinstance(value, float):
            return f"static const Float {name} = {{{{RT_FLOAT}}, {c_float(value)}}};"
        if isinstance(value, FunctionType):
            self.functions[value] = None
            return f"static const Object {name} = {{FUNCTION_{self.definitions.signature(value).name}}};"
        assert isinstance(value, str | bytes)
        data = value.encode("utf-8", "surrogatepass") if isinstance(value, str) else value
        class_id = "RT_STR" if isinstance(value, str) else "RT_BYTES"
        return f"static const Text {name} = {{{{{class_id}}}, {len(data)}, {len(value)}, {c_string(data)}}};"

    def finish_objects(self) -> None:
        while self._unfinished:
            name, value = self._unfinished.popleft()
            type_ = self.definitions.constant(value).type
            if isinstance(value, bytearray):
                self._bytearray(name, value)
            elif isinstance(value, dict | set):
                self._table(name, value)
            elif isinstance(type_, ir.Instance):
                value = Deque(list(value), value.maxlen) if isinstance(value, deque) else value
                self._alive.append(value)
                _check_methods_are_not_hidden(value)
                self.classes[type_.cls] = None
                struct = f"struct {self.definitions.class_name(type_.cls)} {name}"
                self._roots.append((name, struct, self._instance(value, type_.cls)))
            else:
                items = [self._boxed(item) for item in items_of_constant(value)]
                self._array(f"{name}_items", "Value", items)
                header = (
                    f"{{{'RT_LIST' if isinstance(value, list) else 'RT_TUPLE'}}}, {len(items)}, {len(items)}"
                )
                self._roots.append((name, f"List {name}", f"{{{header}, roots.{name}_items}}"))

    def _array(self, name: str, c_item: str, items: list[str]) -> None:
        self._roots.append((name, f"{c_item} {name}[{max(1, len(items))}]", f"{{{', '.join(items)}}}"))

    def _bytearray(self, name: str, value: bytearray) -> None:
        size = len(value)
        alignment = max(8, min(size & -size, _LARGEST_ALIGNMENT))
        content = f" = {{{', '.join(map(str, value))}}}" if any(value) else ""
        self._leaves.append(f"static _Alignas({alignment}) u8 {name}_data[{max(1, size)}]{content};")
        self._roots.append((name, f"ByteArray {name}", f"{{{{RT_BYTEARRAY}}, {size}, {size}, {name}_data}}"))

    def _table(self, name: str, value: dict[object, object] | set[object]) -> None:
        pairs = (
            value.items()
            if isinstance(value, dict)
            else [(key, None) for key in sorted(value, key=_description)]
        )
        self._array(f"{name}_entries", "Entry", [f"{{{self._boxed(k)}, {self._boxed(v)}}}" for k, v in pairs])
        class_id, size = "RT_DICT" if isinstance(value, dict) else "RT_SET", len(value)
        header = f"{{{class_id}}}, {size}, {size}, {size}"
        self._roots.append((name, f"Dict {name}", f"{{{header}, roots.{name}_entries, NULL}}"))

    def _instance(self, value: object, layer: type) -> str:
        """The initialiser of the part of an instance that one class of its lineage contributes."""
        base = base_of(layer)
        header = f"{{CLASS_{self.definitions.class_name(type(value))}}}"
        if layer is BaseException:
            header = f"{{{header}, {self._boxed(str(value))}, 0}}"
        parts = [self._instance(value, base) if base else header]
        for field in self.layout.fields_of(layer):
            if hasattr(value, field.name):
                parts.append(f".{field.c_name} = {self._initialiser(getattr(value, field.name), field.type)}")
                parts += [] if field.always_set else [f".{field.flag} = true"]
            elif field.always_set:
                raise Unsupported(
                    f"a {type(value).__name__} lacks its field {field.name}: make it by calling the class"
                )
        return f"{{{', '.join(parts)}}}"

    def declarations(self) -> list[str]:
        self.finish_objects()
        lines = [
            *self._leaves,
            "",
            "static struct Roots {",
            *(f"    {member};" for _, member, _ in self._roots),
        ]
        lines += [
            "} roots __attribute__((unused)) = {",
            *(f"    .{name} = {text}," for name, _, text in self._roots),
            "};",
        ]
        if self.definitions.has_heap:
            lines.append("const Span program_roots = {(u8 *)&roots, sizeof roots / 8 * 8};")
        return lines
