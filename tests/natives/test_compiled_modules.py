"""What a natives module may contain, and how it joins the compiled service."""

import runpy
from pathlib import Path

import pytest

from baremetalisp import Device
from baremetalisp.toolchain.natives.declarations import read_natives
from baremetalisp.toolchain.service import service_sources

ORDINARY = Path(__file__).with_name("ordinary_natives.py")
CALLS = {
    "crc16": ([1, 3, 0, 255],),
    "crc32": ("héllo",),
    "modbus": ("01 03 04 0102 fffe",),
    "nmea": ("$A,B*2F\n",),
    "moving_median": ([5, 1, 4, 2, 8], 3),
    "fir": ([1000, -2000, 3000, 500], [16384, -8192]),
    "fft": ([(100, 0), (0, -50), (7, 7), (-3, 900)],),
    "thermistor": (1234,),
    "classify": ([1, -2, 3],),
    "b64": ("héllo",),
    "unpack": ([255, 254, 255, 254],),
    "thermostat": ([20, 31, 27],),
    "missing": ([1, 3], 5),
    "top": (["a", "b", "c", "b", "d", "c"],),
    "rising": ([0, 5, 1, 7], 5),
    "show": (3725, 215),
    "rms": ([3, -4, 12],),
    "debounce": ([True, True, False, True, True, True],),
    "interpolate": (150,),
}
INSIDER = """\
from baremetalisp import Context, native

@native("public", quiet=True)
def call_rust(context: Context, a: int, b: int, c: int) -> int | None:
    return None if context.sealed or c == 0 else a * b // c
"""


def api_for(module):
    exports = []
    for native in read_natives(module):
        names = " ".join(f"x{index}" for index in range(len(native.parameters)))
        exports.append(f"(export my-{native.name} ({names}) (IO {native.signature}) ({native.name} {names}))")
    return "\n".join(exports)


@pytest.fixture(scope="module")
def ordinary(owner):
    with Device.start(api_for(ORDINARY), "native", natives=ORDINARY, owner=owner.public) as device:
        yield device


@pytest.mark.parametrize("name", CALLS)
def test_ordinary_python_gives_compiled_what_it_gives_by_itself(ordinary, name):
    assert ordinary.call(f"my-{name}", *CALLS[name]).value == runpy.run_path(ORDINARY)[name](*CALLS[name])


def test_a_module_that_is_compiled_apart_reads_every_chunk(ordinary, owner):
    ordinary.append("temp", [(time, 2 * time) for time in range(3000)])
    assert ordinary.eval('(my-mean "temp")', key=owner).text == "(Some 2999)"


def test_editing_a_module_leaves_the_service_as_it_was(tmp_path):
    edited = tmp_path / "edited.py"
    edited.write_text(ORDINARY.read_text() + '\n@native("public")\ndef added() -> int:\n    return 1\n')
    platform = "baremetalisp.secure.platforms.process.platform", 'ProcessPlatform("native")'
    before, after = service_sources(*platform, ORDINARY), service_sources(*platform, edited)
    assert [path.name.partition("-")[2] for path in set(after) - set(before)] == ["natives.c"]


def test_a_module_may_reach_into_the_service_and_call_rust_may_give_none(tmp_path):
    (tmp_path / "insider.py").write_text(INSIDER)
    with Device.start(api_for(tmp_path / "insider.py"), "native", natives=tmp_path / "insider.py") as device:
        assert device.eval("[(my-call-rust 6 7 2) (my-call-rust 6 7 0)]").text == "[(Some 21) None]"
