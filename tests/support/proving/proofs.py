"""Proofs about C, or static Python, in the form in which the firmware runs it: AArch64 machine code."""

import shutil
import subprocess
from dataclasses import dataclass

import z3
from elftools.elf.elffile import ELFFile
from support.proving.symbolic import LANGUAGE, STACK_TOP, Path, explore, solve

from baremetalisp.aot.build import Profile, Program, translate
from baremetalisp.aot.toolchain import RUNTIME, Target, c_compiler
from baremetalisp.toolchain.cache import cache_folder
from baremetalisp.toolchain.firmware import FIRMWARE

RETURN_ADDRESS = 0xDEAD_0000
COPIERS = {"memmove": True, "memcpy": True, "memset": False}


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
    """The end of one path: a return, the entry of the function `stopped_at`, or where it was cut short."""

    path: Path
    stopped_at: str | None

    @property
    def has_returned(self):
        return self.path.address == RETURN_ADDRESS

    def register(self, number):
        """x0 is the result after a return. At a stop, these are the arguments."""
        return self.path.read(LANGUAGE.registers[f"x{number}"])

    def load(self, address, size=8):
        return self.path.load(address, size)


class Binary:
    """Paths end at the functions in `stops`, which need no definition. Data starts as it does in the file."""

    def __init__(self, folder, c_text, stops=("rt_panic",), include=RUNTIME, target=Target.BARE_AARCH64):
        source, stubs, output = folder / "subject.c", folder / "stops.S", folder / "subject.elf"
        source.write_text(c_text)
        stubs.write_text("".join(f".globl {name}\n{name}: brk 0\n" for name in ("_start", *stops)))
        options = [f"-I{include}", "-nostdlib", "-Wl,--no-gc-sections", "-g"]
        subprocess.run([*c_compiler(target), *options, source, stubs, "-o", output], check=True)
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

    def prove(self, function, arguments, claim, assuming=(), memory=None, most_accesses=None, settles=False):
        """Show that `claim(end)` holds at the end of every path, for all inputs that meet the assumptions.

        `memory` maps addresses to the terms that they hold at the start. With `most_accesses`, a path records
        its accesses (see `Path`) and is cut short after that many. COPIERS record theirs too.
        With `settles`, the other registers start at zero, and become constants again as soon as they can.
        """
        inputs = (function, *(_as_term(term).sexpr() for term in [*arguments, *assuming]))
        is_plain = memory is None and most_accesses is None
        paths = self._paths.get(inputs) if is_plain else None
        followed = []
        for path in paths or self._follow(
            function, arguments, assuming, memory or {}, most_accesses, settles
        ):
            model = solve([*path.conditions, z3.Not(claim(End(path, self.stops.get(path.address))))])
            if model is not None:
                raise Counterexample(f"{function} fails for {model}")
            followed.append(path)
        returning = (path for path in followed if path.address == RETURN_ADDRESS)
        assert any(solve(path.conditions) is not None for path in returning), "no path returns"
        if is_plain:
            self._paths[inputs] = followed

    def _follow(self, function, arguments, assuming, memory, most_accesses, settles):
        start = Path(self.image, self.symbols[function], list(assuming), settles=settles)
        registers = {f"x{number}": 0 for number in range(30) if settles}
        registers |= {f"x{number}": term for number, term in enumerate(arguments)}
        for name, value in (registers | {"sp": STACK_TOP, "x30": RETURN_ADDRESS}).items():
            start.write(LANGUAGE.registers[name], _as_term(value))
        for address, value in memory.items():
            start.store(address, _as_term(value))
        copiers = {}
        if most_accesses is not None:
            start.accesses = ()
            copiers = {at: COPIERS[name] for at, name in self.stops.items() if name in COPIERS}
        return explore(start, {RETURN_ADDRESS, *self.stops} - copiers.keys(), copiers, most_accesses)


def compiled_firmware(folder, entries, exports, bug=None, stops=("rt_panic",)):
    """Compile the static Python file `entries`. `bug` is a module, some text and its replacement."""
    modules = {entries.stem: entries}
    if bug:
        name, correct, wrong = bug
        copy = modules[f"baremetalisp.secure.platforms.firmware.{name}"] = folder / "planted.py"
        copy.write_text(planted((FIRMWARE / f"{name.replace('.', '/')}.py").read_text(), correct, wrong))
    program = Program(entries.stem, exports, Profile.NO_HEAP, modules)
    return Binary(folder, translate(program, cache_folder() / "mypy"), stops)


def compiled_runtime(folder, c_text, stops, bug=None, target=Target.BARE_AARCH64_FP):
    """Compile C as the service's is. `bug` is a file of the runtime, some text and its replacement."""
    copy = shutil.copytree(RUNTIME, folder / "runtime")
    if bug:
        name, correct, wrong = bug
        (copy / name).write_text(planted((copy / name).read_text(), correct, wrong))
    return Binary(folder, c_text, stops, copy, target)


def end_of(start, size):
    """Both are taken as unsigned, and the sum is too wide to wrap."""
    return z3.ZeroExt(1, _as_term(start)) + z3.ZeroExt(1, _as_term(size))


def inside(address, length, start, size):
    return z3.And(z3.UGE(address, start), z3.ULE(end_of(address, length), end_of(start, size)))
