"""`secure/` holds all that is linked into an image, and nothing else."""

import re
from collections import Counter

import pytest
from support.reach import Function, function_starts, translate_images, unreached, written_functions

from baremetalisp.aot.build import Program, find_modules
from baremetalisp.toolchain.cache import PACKAGE, PRIMITIVE_BODIES, RUNTIME

# These stay where a natives module written for an earlier release can use them.
FOR_NATIVES_MODULES = {
    Function("secure/lang/values.py", "make_bool"),
    Function("secure/service/natives/context.py", "Context.readable_times"),
    Function("secure/service/natives/context.py", "Context.state"),
    Function("secure/wire/framing.py", "Writer.optional_blob"),
}


def python_files(*folders):
    paths = [path for folder in folders for path in (PACKAGE / folder).rglob("*.py")]
    return {str(path.relative_to(PACKAGE)) for path in paths if path.name != "__init__.py"}


# Which of this is linked depends on what a natives module does.
ON_DEMAND = python_files("secure/extension", "secure/runtime/library")


@pytest.fixture(scope="module")
def translations():
    return translate_images()


@pytest.fixture(scope="module")
def images(translations):
    return {image: function_starts(text) for image, text in translations.items()}


def test_every_function_of_the_secure_world_is_in_some_image(images):
    found = unreached(python_files("secure") - ON_DEMAND, images)
    assert found >= FOR_NATIVES_MODULES
    dead = sorted(found - FOR_NATIVES_MODULES)
    assert not dead, "in no image:\n" + "\n".join(f"{each.file}: {each.name}" for each in dead)


def test_the_service_imports_every_module_of_its_layers():
    imported = find_modules(Program("baremetalisp.secure.service.server")).values()
    layers = python_files("secure/lang", "secure/wire", "secure/service")
    assert layers - {str(path.relative_to(PACKAGE)) for path in imported} == set()


def test_every_function_that_is_linked_on_demand_is_named_by_something():
    users = ON_DEMAND | python_files("aot", "toolchain")
    words = Counter(re.findall(r"\w+", " ".join((PACKAGE / file).read_text("utf-8") for file in users)))
    names = [
        function.name.rpartition(".")[2] for file in ON_DEMAND for function, _ in written_functions(file)
    ]
    assert names
    assert [name for name in names if words[name] == names.count(name)] == []


def test_an_image_holds_only_code_that_is_counted_for_it(images, count):
    counted = count.images()
    assert images.keys() == counted.keys()
    for name, starts in images.items():
        assert "secure/service/server.py" in starts
        assert [file for file in starts if not file.startswith("secure/")] == []
        assert {PACKAGE / file for file in starts} - counted[name] == set(), name


def test_an_image_holds_only_the_primitives_that_are_counted_for_it(translations, count):
    counted = count.images()
    for name, text in translations.items():
        pasted = {path for path in PRIMITIVE_BODIES.glob("*.h") if path.read_text("utf-8") in text}
        assert PRIMITIVE_BODIES / "heap.h" in pasted
        assert pasted - counted[name] == set(), name


def test_no_image_calls_the_extras_of_the_runtime(translations, count):
    """The linker keeps a function only if something that it keeps names it."""
    extras = called_in((RUNTIME / "extras.h").read_text("utf-8"))
    assert {"rt_slice_with_step", "atan2"} <= extras
    defined = re.findall(r"(?m)^(?!static)\w+ (\w+)\(", (RUNTIME / "extras.c").read_text("utf-8"))
    assert defined and set(defined) <= extras
    counted = count.images()
    for name, text in translations.items():
        by_hand = [path.read_text("utf-8") for path in counted[name] if path.suffix in (".c", ".h")]
        assert called_in("\n".join([text, *by_hand])) & extras == set(), name


def called_in(c_text):
    code = re.sub(r'(?s)/\*.*?\*/|"(?:\\.|[^"\\\n])*"|#pragma[^\n]*', "", c_text)
    return set(re.findall(r"(\w+)\(", code))
