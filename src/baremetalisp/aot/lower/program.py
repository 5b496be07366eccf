"""Lowering a whole program: whatever the exports reach, until that stops growing."""

import sys
from dataclasses import replace
from functools import partial
from types import FunctionType

from mypy import nodes

from baremetalisp.aot import ir
from baremetalisp.aot.errors import CompileError, Unsupported
from baremetalisp.aot.lower import calls, dispatch, targets
from baremetalisp.aot.lower.builder import Builder, Job, Reach
from baremetalisp.aot.output.data import StaticData
from baremetalisp.aot.sources import Program


def lower_program(program: Program, reach: Reach) -> list[ir.Function]:
    exports = [_export(program, reach, name) for name in program.exports]
    if reach.definitions.has_heap:
        exports.append(Job(dispatch.EQUALITY, dispatch.lower_equality, program.entry, 1, open=True))
    reach.jobs.update({job.signature.name: job for job in exports})
    functions: dict[str, ir.Function] = {}
    problems: dict[str, str] = {}
    constants: dict[str, list[ir.Const]] = {}
    size = -1
    while size != reach.size():
        size = reach.size()
        pending = [job for job in reach.jobs.values() if job.open]
        while pending := pending or [job for name, job in reach.jobs.items() if name not in constants]:
            job = pending.pop(0)
            name = job.signature.name
            try:
                functions[name] = _lower(reach, job)
            except CompileError as error:
                problems[name] = str(error)
            body = functions[name].body if name in functions else []
            constants[name] = [value for value in ir.values_in(body) if isinstance(value, ir.Const)]
        problems |= _reach_constants(reach, constants)
    if problems:
        raise CompileError("\n".join(dict.fromkeys(problems.values())))
    for job in exports:
        functions[job.signature.name].exported = True
    return list(functions.values())


def place(reach: Reach, job: Job, line: int | None = None) -> str:
    return f"{reach.definitions.analysis.paths[job.module]}:{line or job.line}"


def _export(program: Program, reach: Reach, name: str) -> Job:
    function = getattr(sys.modules[program.entry], name, None)
    path = reach.definitions.analysis.paths[program.entry]
    if not isinstance(function, FunctionType):
        raise CompileError(f"{path}:1: there is no function {name} to export")
    try:
        signature = replace(reach.definitions.signature(function), name=f"py_{name}")
    except Unsupported as error:
        raise CompileError(
            f"{function.__code__.co_filename}:{function.__code__.co_firstlineno}: {error}"
        ) from None
    return Job(signature, partial(_lower_export, function=function), program.entry, 1)


def _lower_export(b: Builder, function: FunctionType) -> None:
    b.emit(ir.Return(calls.invoke(b, calls.reach(b, function), list(b.parameters))))


def _lower(reach: Reach, job: Job) -> ir.Function:
    widened: set[nodes.Var] = set()
    while True:
        b = Builder(reach, job, widened)
        try:
            job.lower(b)
        except targets.TooNarrow:
            continue
        except Unsupported as error:
            raise CompileError(f"{place(reach, job, b.line)}: {error}") from None
        except (AssertionError, AttributeError, LookupError, StopIteration, ValueError) as error:
            reason = f"the compiler cannot handle this ({error!r}): write it more plainly"
            raise CompileError(f"{place(reach, job, b.line)}: {reason}") from None
        file = job.module.replace(".", "/") + ".py"
        return ir.Function(job.signature.name, b.parameters, job.signature.result, b.block, file)


def _reach_constants(reach: Reach, constants: dict[str, list[ir.Const]]) -> dict[str, str]:
    """Static objects bring in their classes, and the functions that they hold."""
    problems = {}
    data = StaticData(reach.layout)
    for name, used in constants.items():
        try:
            for constant in used:
                data.expression(constant)
            data.finish_objects()
        except Unsupported as error:
            problems[name] = (
                f"{place(reach, reach.jobs[name])}: in a constant that this function uses, {error}"
            )
    reach.instantiated.update(data.classes)
    reach.function_values.update(data.functions)
    return problems
