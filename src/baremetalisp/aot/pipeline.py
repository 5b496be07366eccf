"""The stages in order, from a program to C.

This imports the program and keeps its objects, so `build.translate` gives it a process of its own.
"""

import gc
import os
import pickle
import sys
from pathlib import Path

from baremetalisp.aot import ir
from baremetalisp.aot.analysis import flow, frontend
from baremetalisp.aot.analysis.definitions import Definitions
from baremetalisp.aot.analysis.layout import Layout
from baremetalisp.aot.errors import CompileError
from baremetalisp.aot.lower.builder import Reach
from baremetalisp.aot.lower.program import lower_program, place
from baremetalisp.aot.output import emit, interpreters, nesting, safety
from baremetalisp.aot.sources import Profile, Program


def compile_to_c(program: Program, cache: Path) -> str:
    definitions = Definitions(frontend.analyse(program, cache), program.profile is Profile.HEAP)
    reach = Reach(definitions, Layout(definitions))
    functions = lower_program(program, reach)
    for function in functions:
        flow.analyse(function)
        safety.preserve_across_raises(function)
    interpreters.choose_inlining(functions)
    resizers = interpreters.find_resizers(functions)
    for function in functions:
        if interpreters.is_interpreter(function):
            interpreters.open_windows(function, resizers)
        nesting.nest_temporaries(function)
        interpreters.thread_dispatch(function)
    recursive, deep = safety.find_stack_checks(functions)
    if definitions.has_heap:
        for function in recursive + deep:
            function.body.insert(0, ir.Do(ir.Call("rt_check_stack", (), ir.NONE)))
    elif recursive:
        places = (place(reach, reach.jobs[function.name]) for function in recursive)
        raise CompileError(
            "\n".join(
                f"{at}: recursion needs a stack check, which this profile lacks: use a loop" for at in places
            )
        )
    return emit.emit_program(reach, functions, program.is_extension)


def main() -> None:
    gc.disable()  # Nearly all that is made here lives to the end.
    program, cache, output = pickle.load(sys.stdin.buffer)
    sys.setrecursionlimit(20_000)
    sys.dont_write_bytecode = True
    try:
        output.write_text(compile_to_c(program, cache), encoding="utf-8")
    except CompileError as error:
        sys.exit(str(error))
    os._exit(0)  # Taking the trees apart would be a tenth of the work.


if __name__ == "__main__":
    main()
