"""Lets a method take another's arguments without spelling them out again."""

import inspect
from collections.abc import Callable
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def same_arguments_as(
    model: Callable[Arguments, object],
) -> Callable[[Callable[..., Returned]], Callable[Arguments, Returned]]:
    """Show type checkers and `help` the arguments of `model`. The method must pass them all on to it."""

    def decorate(method: Callable[..., Returned]) -> Callable[Arguments, Returned]:
        returned = inspect.signature(method).return_annotation
        vars(method)["__signature__"] = inspect.signature(model).replace(return_annotation=returned)
        return method

    return decorate
