"""Every function of these modules that takes nothing and returns a string is a case."""

import inspect
from collections.abc import Callable
from types import ModuleType
from typing import Final

import case_arguments
import case_classes
import case_containers
import case_control
import case_data_model
import case_floats
import case_heap
import case_integers
import case_library
import case_limits
import case_text


def cases_of(modules: list[ModuleType]) -> dict[str, Callable[[], str]]:
    return {
        f"{module.__name__.removeprefix('case_')}.{name}": function
        for module in modules
        for name, function in inspect.getmembers(module, inspect.isfunction)
        if function.__module__ == module.__name__ and function.__annotations__ == {"return": str}
    }


CASES: Final = cases_of(
    [
        case_arguments,
        case_classes,
        case_containers,
        case_control,
        case_data_model,
        case_floats,
        case_library,
        case_heap,
        case_integers,
        case_limits,
        case_text,
    ]
)


def run(name: str) -> str:
    return CASES[name]()
