from functools import cache
from pathlib import Path

import pytest

from baremetalisp.aot.build import Profile, Program, Target, link, source_files, translate
from baremetalisp.toolchain.cache import cache_folder, cached_build

HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def executable():
    """Builds a program of programs/, once for all workers."""

    @cache
    def build(entry, profile, mode):
        program = Program(entry, ("run",), profile, search_path=(HERE / "programs",))
        sources, work = [*source_files(program), HERE / "start.c"], cache_folder()

        def write_c(output):
            output.write_text(translate(program, work / "mypy"), encoding="utf-8")

        def write_executable(output):
            inputs = [cached_build(f"test-{entry}.c", sources, write_c), HERE / "start.c"]
            flags = ["-DNO_HEAP"] if profile is Profile.NO_HEAP else []
            link(
                inputs,
                output,
                target=Target.host(),
                profile=profile,
                mode=mode,
                flags=flags,
                cache=work / "zig",
            )

        return cached_build(f"test-{entry}-{mode.value}", sources, write_executable)

    return build
