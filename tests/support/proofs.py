"""Proofs about C, or static Python, in the form in which the firmware runs it: AArch64 machine code."""

import subprocess
from dataclasses import dataclass

import z3
from elftools.elf.elffile import ELFFile
from support.symbolic import LANGUAGE, Path, explore, solve

from baremetalisp.aot.toolchain import RUNTIME, Target, c_compiler

RETURN_ADDRESS, STACK_TOP = 0xDEAD_0000, 0x7000_0000


class Counterexample(AssertionError):
    """The claim is false. A time-out is another error, so it never passes for this."""


def word(name, bits=64):
    return z3.BitVec(name, bits)


def exact(term):
    """A signed word, widened so that a sum of such terms cannot wrap."""
    return z3.SignExt(64, term)


def planted(text, correct, wrong):
    assert text.count(correct) == 1, f"{correct!r} must occur exactly once"
    return text.replace(correct, wrong)


def _as_term(value):
    return z3.BitVecVal(value, 64) if isinstance(value, int) else value


@dataclass
class End:
    """The end of one path: a return, or the entry of the function `stopped_at`."""

    path: Path
    stopped_at: str | None

    def register(self, number):
        """x0 is the result after a return. At a stop, these are the arguments."""
        return self.path.read(LANGUAGE.registers[f"x{number}"])

    def load(self, address, size=8):
        return self.path.load(address, size)


class Binary:
    """Paths end at the functions in `stops`, which need no definition. Data starts as it does in the file."""

    def __init__(self, folder, c_text, stops=("rt_panic",), include=RUNTIME):
        source, stubs, output = folder / "subject.c", folder / "stops.S", folder / "subject.elf"
        source.write_text(c_text)
        stubs.write_text("".join(f".globl {name}\n{name}: brk 0\n" for name in ("_start", *stops)))
        options = [f"-I{include}", "-nostdlib", "-Wl,--no-gc-sections", "-g"]
        subprocess.run([*c_compiler(Target.BARE_AARCH64), *options, source, stubs, "-o", output], check=True)
        with output.open("rb") as file:
            elf = ELFFile(file)
            self.symbols = {s.name: s["st_value"] for s in elf.get_section_by_name(".symtab").iter_symbols()}
            self.image = {
                segment["p_vaddr"] + offset: byte
                for segment in elf.iter_segments("PT_LOAD")
                for offset, byte in enumerate(segment.data().ljust(segment["p_memsz"], b"\0"))
            }
        self.stops = {self.symbols[name]: name for name in stops}
        self._paths = {}  # so that several claims about one call follow its paths once

    def prove(self, function, arguments, claim, assuming=(), memory=None):
        """Show that `claim(end)` holds at the end of every path, for all inputs that meet the assumptions.

        `memory` maps addresses to the terms that they hold at the start.
        """
        inputs = (function, *(_as_term(term).sexpr() for term in [*arguments, *assuming]))
        paths = self._paths.get(inputs) if memory is None else None
        followed = []
        for path in paths or self._follow(function, arguments, assuming, memory or {}):
            model = solve([*path.conditions, z3.Not(claim(End(path, self.stops.get(path.address))))])
            if model is not None:
                raise Counterexample(f"{function} fails for {model}")
            followed.append(path)
        returning = (path for path in followed if path.address == RETURN_ADDRESS)
        assert any(solve(path.conditions) is not None for path in returning), "no path returns"
        if memory is None:
            self._paths[inputs] = followed

    def _follow(self, function, arguments, assuming, memory):
        start = Path(self.image, self.symbols[function], list(assuming))
        registers = {f"x{number}": term for number, term in enumerate(arguments)}
        for name, value in (registers | {"sp": STACK_TOP, "x30": RETURN_ADDRESS}).items():
            start.write(LANGUAGE.registers[name], _as_term(value))
        for address, value in memory.items():
            start.store(address, _as_term(value))
        return explore(start, {RETURN_ADDRESS, *self.stops})
