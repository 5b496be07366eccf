"""Builds the service as a trusted application for OP-TEE.

The service is compiled once. Linking it with a dev kit and signing it take about a second.
"""

import subprocess
import tempfile
from pathlib import Path
from typing import Final, NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.prim.crypto import HASH_BYTES
from baremetalisp.secure.platforms.optee.objects import SECTOR_BYTES
from baremetalisp.secure.platforms.optee.record import MAGIC, BuildRecord
from baremetalisp.toolchain import optee_signing
from baremetalisp.toolchain.cache import (
    PACKAGE,
    RUNTIME,
    SERVICE_SOURCES,
    cache_folder,
    cached_build,
    natives_option,
)
from baremetalisp.toolchain.elf import memory_bytes
from baremetalisp.toolchain.optee_kit import DevKit

MIB: Final = 2**20
LEAST_HEAP_MIB: Final = 4
DEFAULT_HEAP_MIB: Final = 11
DEFAULT_STORE_MIB: Final = 16

_SOURCES: Final = ("secure/platforms/optee", "secure/platforms/firmware/optee.py")
# The loader looks these up by name.
_EXPORTED: Final = ("ta_head", "__elf_phdr_info", "__ftrace_info", "trace_ext_prefix", "trace_level")

# One instance serves every session, and outlives them. The stack and heap here are only libutee's.
_PROPERTIES: Final = """\
#define TA_UUID {uuid}
#define TA_FLAGS (TA_FLAG_SINGLE_INSTANCE | TA_FLAG_MULTI_SESSION | TA_FLAG_INSTANCE_KEEP_ALIVE)
#define TA_STACK_SIZE (8 * 1024)
#define TA_DATA_SIZE (32 * 1024)
#define TA_DESCRIPTION "Baremetalisp"
"""
_RECORD: Final = """\
    .section .rodata.build_record, "a"
    .globl build_record, build_record_end
build_record:
    .incbin "record.bin"
build_record_end:
"""


class Application(NamedTuple):
    contents: bytes
    publicly_signed: bool


def build_application(
    dev_kit: Path,
    sign_key: Path | None = None,
    api: bytes = b"",
    natives: Path | None = None,
    heap_mib: int = DEFAULT_HEAP_MIB,
    store_mib: int = DEFAULT_STORE_MIB,
    version: int = 0,
) -> Application:
    """Make the `.ta` file. An empty `api` is the built-in one, and without `sign_key` the kit's own signs."""
    kit = DevKit(dev_kit)
    kit_keys = kit.default_keys()
    if sign_key is None and not kit_keys:
        raise BLispError("input", f"the dev kit {dev_kit} has no default key", hint="give --sign-key KEY.pem")
    key = optee_signing.load_signing_key(sign_key or kit_keys[0])
    record = BuildRecord(
        image_hash=bytes(HASH_BYTES),
        for_emulator=kit.is_for_emulator(),
        publicly_signed=optee_signing.is_public(key, kit_keys),
        rollback=kit.rollback_protection(),
        sector_count=store_mib * MIB // SECTOR_BYTES,
        api=api,
    )
    elf = optee_signing.with_image_hash(_link(kit, natives, record, heap_mib * MIB))
    _check_room(kit, memory_bytes(elf), heap_mib)
    return Application(optee_signing.sign(elf, key, version), record.publicly_signed)


def _check_room(kit: DevKit, needed: int, heap_mib: int) -> None:
    """Refuse an application that the kit's OP-TEE could not load, even with no other application running."""
    exceeded = [limit for limit in kit.application_limits() if limit.most_bytes < needed]
    if not exceeded:
        return
    most_bytes = min(limit.most_bytes for limit in exceeded)
    largest = heap_mib + (most_bytes - needed) // MIB
    rebuild = f"build OP-TEE with a larger {' and '.join(limit.setting for limit in exceeded)}"
    raise BLispError(
        "input",
        f"with a heap of {heap_mib} MiB the application takes {needed / MIB:.1f} MiB, "
        f"but this kit's OP-TEE can load at most {max(most_bytes, 0) / MIB:.1f} MiB",
        hint=f"give --heap-size {largest} or less, or {rebuild}" if largest >= LEAST_HEAP_MIB else rebuild,
    )


def encode_record(record: BuildRecord) -> bytes:
    """The bytes that the application's `decode_record` reads."""
    facts = bytes([record.for_emulator, record.publicly_signed, record.rollback])
    return MAGIC + record.image_hash + facts + record.sector_count.to_bytes(2, "little") + record.api


def _service(target_name: str, features: str, natives: Path | None) -> Path:
    """One object file with all that depends on the kit's processor alone."""

    def build(output: Path) -> None:
        from baremetalisp.aot.build import Target, compile_objects, zig
        from baremetalisp.toolchain.service import compiling, service_sources

        platform, server = (
            "baremetalisp.secure.platforms.optee.platform",
            "baremetalisp.secure.platforms.optee.server",
        )
        sources = service_sources(platform, "OpteePlatform()", natives, _SOURCES, server=server)
        with compiling():
            objects = compile_objects(
                sources,
                output.parent,
                target=Target[target_name],
                cache=cache_folder() / "zig",
                flags=["-fPIC", "-fvisibility=hidden"],
                position_independent=True,
                zig_features=features,
            )
        run_tool(output.parent, zig(), "ld.lld", "--relocatable", "--unique", *objects, "-o", output)

    sources = (*SERVICE_SOURCES, *_SOURCES, __file__)
    return cached_build("optee-service.o", sources, build, target_name + features + natives_option(natives))


def _support_routines(target: tuple[str, str]) -> Path:
    """Build Zig's routines for what the processor lacks, such as dividing 128 bits."""
    from baremetalisp.aot.build import zig
    from baremetalisp.toolchain.service import TOOLCHAIN

    triple, processor = target
    options = ["-fcompiler-rt", "-fPIC", "-OReleaseFast", "-fstrip", "-target", triple, f"-mcpu={processor}"]

    def build(output: Path) -> None:
        output.with_name("empty.zig").touch()
        run_tool(output.parent, zig(), "build-lib", *options, "empty.zig", f"-femit-bin={output}")

    return cached_build("optee-support.a", [], build, f"{options} {TOOLCHAIN}")


def _link(kit: DevKit, natives: Path | None, record: BuildRecord, heap_bytes: int) -> bytes:
    from baremetalisp.aot.build import Target, c_compiler, zig
    from baremetalisp.toolchain.service import compiling

    target = Target.BARE_AARCH64_FP if kit.has_floating_point() else Target.BARE_AARCH64
    service = _service(target.name, "+aes" if kit.has_aes_instructions() else "", natives)
    with tempfile.TemporaryDirectory() as name, compiling():
        folder = Path(name)
        (folder / "user_ta_header_defines.h").write_text(_PROPERTIES.format(uuid=uuid_in_c()))
        (folder / "record.bin").write_bytes(encode_record(record))
        (folder / "record.s").write_text(_RECORD)

        compiler = [*c_compiler(target), "-fPIC", *kit.compiler_flags(), "-I.", f"-I{RUNTIME}"]
        script = run_tool(folder, *compiler, "-E", "-P", "-x", "c", kit.folder / "src/ta.ld.S")
        (folder / "ta.ld").write_text(script)
        sources = [
            folder / "record.s",
            kit.folder / "src/user_ta_header.c",
            *sorted(PACKAGE.glob("secure/platforms/optee/*.c")),
        ]
        objects = [f"{source.stem}.o" for source in sources]
        definitions = [f"-DHEAP_BYTES={heap_bytes}", f"-DPLUGIN_UUID={uuid_in_c()}"]
        if not kit.has_plugins():
            definitions.append("-Dtee_invoke_supp_plugin(...)=TEE_ERROR_NOT_SUPPORTED")
        for source, compiled in zip(sources, objects, strict=True):
            run_tool(folder, *compiler, *definitions, "-c", source, "-o", compiled)

        libraries = [*kit.libraries(), _support_routines(target.value)]
        options = ["--entry=__ta_entry", "--pie", "--script=ta.ld", "--gc-sections", "--strip-all"]
        options += ["-z", "max-page-size=4096", "-z", "norelro", "--hash-style=sysv", "--no-dynamic-linker"]
        options += [
            "--no-rosegment",
            "--fix-cortex-a53-843419",
            *(f"--export-dynamic-symbol={name}" for name in _EXPORTED),
        ]
        run_tool(folder, zig(), "ld.lld", *options, *objects, service, *libraries, "-o", "ta.elf")
        return (folder / "ta.elf").read_bytes()


def uuid_in_c() -> str:
    """The name of the application, which its plugin has too, as a structure's initialiser."""
    uuid = optee_signing.SERVICE_UUID
    fields, node = (", ".join(map(hex, numbers)) for numbers in (uuid.fields[:3], uuid.bytes[8:]))
    return f"{{{fields}, {{{node}}}}}"


def run_tool(folder: Path, *command: str | Path) -> str:
    finished = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if finished.returncode != 0:
        raise BLispError("device", f"the application does not build: {finished.stderr.strip()}")
    return finished.stdout
