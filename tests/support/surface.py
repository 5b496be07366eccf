"""Lists what outside programs can call: commands with their flags, and public Python names.

Run it at a release to write that release's list: `python tests/support/surface.py > FILE.json`.
"""

import dataclasses
import dis
import enum
import importlib
import inspect
import json

import click

from baremetalisp.cli.main import blisp

PRIMITIVES = [
    "cpu",
    "crypto",
    "embed",
    "floats",
    "heap",
    "hints",
    "integers",
    "memory",
    "packing",
    "process",
    "words",
]
PACKAGES = ["", ".owner", ".fleet", ".libraries", ".models", ".aot.build"]
MODULES = [*PACKAGES, *(f".prim.{name}" for name in PRIMITIVES)]


def surface():
    """Map each name to the arguments that it takes by position and by name, and to those that it needs."""
    found = dict(_commands("blisp", blisp))
    for suffix in MODULES:
        module = importlib.import_module(f"baremetalisp{suffix}")
        for name in getattr(module, "__all__", None) or _defined_in(module):
            found.update(python_surface(f"{module.__name__}.{name}", getattr(module, name)))
    return found


def losses(old, new):
    """Say what a program written against `old` could use and `new` no longer offers."""
    for name, was in old.items():
        now = new.get(name)
        if now is None:
            yield f"{name} is gone"
        elif was:
            if now.get("by position", [])[: len(was["by position"])] != was["by position"]:
                yield f"{name} no longer starts with the arguments {was['by position']}"
            yield from (
                f"{name} lost {each}" for each in was["by name"] if each not in now.get("by name", [])
            )
            yield from (
                f"{name} now needs {each}" for each in now.get("needs", []) if each not in was["needs"]
            )


def _commands(name, command):
    positions, flags, needs = [], [], []
    for parameter in command.params:
        if isinstance(parameter, click.Argument):
            spellings = [f"argument {len(positions) + 1}"]
            positions += spellings
        else:
            value = "" if parameter.is_flag else " VALUE"
            spellings = [flag + value for flag in parameter.opts + parameter.secondary_opts]
            flags += spellings
            flags += [f"{parameter.opts[-1]} {choice}" for choice in getattr(parameter.type, "choices", [])]
        needs += spellings[-1:] if parameter.required else []
    yield name, {"by position": positions, "by name": flags, "needs": needs}
    if isinstance(command, click.Group):
        context = click.Context(command)
        for child in command.list_commands(context):
            yield from _commands(f"{name} {child}", command.get_command(context, child))


def _defined_in(module):
    return [
        name
        for name, value in vars(module).items()
        if not name.startswith("_")
        and not inspect.ismodule(value)
        and (getattr(value, "__module__", module.__name__) == module.__name__ or name == "i64")
    ]


def python_surface(name, value):
    """Describe a Python name and, if it is a class of ours, each of its members."""
    is_ours = getattr(value, "__module__", "").startswith("baremetalisp")
    yield name, _arguments(value) if is_ours and callable(value) else {}
    if is_ours and inspect.isclass(value):
        fields = (
            [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        )
        ours = [base for base in value.__mro__ if base.__module__.startswith("baremetalisp")]
        assigned = [each for base in ours for each in _assigned_by_init(base)]
        for member in sorted({*fields, *assigned, *(each for base in ours for each in vars(base))}):
            if not member.startswith("_") or member in ("__enter__", "__exit__"):
                method = getattr(value, member, None)
                yield (
                    f"{name}.{member}",
                    _arguments(method) if callable(method) and inspect.isroutine(method) else {},
                )


def _assigned_by_init(owner):
    initialiser = vars(owner).get("__init__")
    steps = dis.get_instructions(initialiser) if inspect.isfunction(initialiser) else []
    return [step.argval for step in steps if step.opname == "STORE_ATTR"]


def _arguments(function):
    if isinstance(function, enum.EnumType):
        return {}
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # It inherits a built-in constructor.
        return {}
    single = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    return {
        "by position": [each.name for each in parameters if each.kind <= each.VAR_POSITIONAL],
        "by name": [each.name for each in single if each.kind != each.POSITIONAL_ONLY],
        "needs": [each.name for each in single if each.default is each.empty],
    }


if __name__ == "__main__":
    print("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in surface().items()) + "\n}")
