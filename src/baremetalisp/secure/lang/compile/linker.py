"""Decides when each function of a module is compiled, and joins the calls to their code."""

from typing import Final

from baremetalisp.prim.heap import heap_in_use, heap_size, settle_heap
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.bytecode import CALL, NOT_COMPILED, TAIL_CALL, Instruction, Routine
from baremetalisp.secure.lang.check.module import Module, Role
from baremetalisp.secure.lang.check.tree import Expr
from baremetalisp.secure.lang.compile.assembler import Assembler, Workload
from baremetalisp.secure.lang.compile.coalescing import LARGEST_FRAME, MOST_INSTRUCTIONS, Coalescer
from baremetalisp.secure.lang.compile.codegen import Generator
from baremetalisp.secure.lang.compile.finishing import Finisher
from baremetalisp.secure.lang.compile.functions import Blueprint, Function, FunctionScan

# Optimising takes a fixed amount of work and memory at most, however long the source is. What comes after
# these run out is compiled as it is written.
OPTIMISING_STEPS: Final = 25_000
NODES_KEPT: Final = 5_000
# Each of a text's definitions takes about this many nodes' memory, which leaves less to keep trees in.
NODES_PER_DEFINITION: Final = 3
LARGEST_OPTIMISED: Final = 5_000
SMALL_HEAP: Final = 64 << 20


class Linker:
    """Compiles the functions of one module.

    Compiling waits until all are checked, so that any can be inlined. Once `NODES_KEPT` nodes are waiting,
    further functions are compiled at once, unoptimised.

    A request's function gets code only if something uses it. Those of the prelude and the API all do, so that
    no request has to change them.
    """

    def __init__(self, module: Module) -> None:
        self.module = module
        self.workload = Workload(OPTIMISING_STEPS)
        self.nodes_left: i64 = NODES_KEPT - NODES_PER_DEFINITION * len(module.definitions)
        self.calls: list[Instruction] = []
        self.heap_when_tidy: i64 = heap_in_use()

    def tidy_heap(self) -> None:
        """Collect garbage early if the heap is small.

        Otherwise the objects that survive would be spread over every page, and leave no page free.
        """
        if heap_size() < SMALL_HEAP and heap_in_use() - self.heap_when_tidy > heap_size() // 16:
            settle_heap()
            self.heap_when_tidy = heap_in_use()

    def define(self, function: Function, blueprint: Blueprint) -> None:
        """Take a checked function. Keep it for later if there is room, and otherwise compile it now."""
        self.tidy_heap()
        scan = FunctionScan(self.module, function)
        scan.add(function, blueprint)
        if self.module.role != Role.REQUEST:
            for each in scan.functions:
                self.workload.want(each)
        if scan.size <= self.nodes_left:
            self.nodes_left -= scan.size
        else:
            function.is_wanted = True
            # The steps are saved for the functions that wait, and for a request's expressions.
            steps = self.workload.steps
            self.compile_now(scan, False)
            self.workload.steps = steps

    def top_level(self, expr: Expr) -> Routine:
        routine = Function(self.module.next_serial(), 0)
        blueprint = Blueprint([], [], expr)
        scan = FunctionScan(self.module, routine)
        scan.add(routine, blueprint)
        self.compile(routine, True, True)
        self.compile_now(scan, True)
        return routine

    def compile_now(self, scan: FunctionScan, may_optimise: bool) -> None:
        """Compile the scan's functions that are used, and drop all their trees to save memory."""
        for function in scan.functions:
            if function.is_wanted:
                self.compile(function, may_optimise)
        for function in scan.functions:
            function.blueprint = None

    def generate(
        self, function: Function, optimises: bool, is_top_level: bool, eager: set[Expr]
    ) -> Assembler:
        blueprint = function.blueprint
        assert blueprint is not None
        generator = Generator(self.workload, optimises and blueprint.size <= LARGEST_OPTIMISED, eager)
        if is_top_level:
            generator.top_level(blueprint)
        else:
            generator.routine(blueprint, function)
        code = generator.code
        if (
            generator.optimises
            and code.frame_size <= LARGEST_FRAME
            and len(code.instructions) <= MOST_INSTRUCTIONS
        ):
            Coalescer(code.instructions).remove_moves()
        return code

    def compile(self, routine: Function, may_optimise: bool, is_top_level: bool = False) -> None:
        optimises = may_optimise and self.workload.steps > 0
        code = self.generate(routine, optimises, is_top_level, set())
        # Putting off a record must not cost more fuel or memory than making it where it is written.
        if len(code.made_in_loop) > 0:
            code = self.generate(routine, optimises, is_top_level, code.made_in_loop)
        routine.entry = Finisher(code.instructions).finish()
        routine.frame_size = code.frame_size
        self.calls.extend([each for each in code.instructions if each.op in (CALL, TAIL_CALL)])

    def link(self) -> None:
        """Compile every function that is still needed, and point each call at its callee's code."""
        wanted = self.workload.wanted
        done: i64 = 0
        while done < len(wanted):
            if wanted[done].entry is NOT_COMPILED:
                self.compile(wanted[done], True)
            done += 1
        for call in self.calls:
            routine = call.shape
            assert isinstance(routine, Routine)
            call.target = routine.entry
            call.c = routine.frame_size
