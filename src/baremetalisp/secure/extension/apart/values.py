"""What a natives module uses for the BLisp types that Python lacks."""

from dataclasses import dataclass
from typing import Generic, TypeAlias, TypeVar

_Content = TypeVar("_Content")

Char: TypeAlias = str
"""A string of exactly one character."""


@dataclass(frozen=True)
class Ok(Generic[_Content]):
    """`Ok[T] | Err[E]` is BLisp's `(Result T E)`."""

    value: _Content


@dataclass(frozen=True)
class Err(Generic[_Content]):
    value: _Content


@dataclass(frozen=True)
class Some(Generic[_Content]):
    """`Some[T] | None` is `(Option T)`. It is needed only where `T` may itself be None."""

    value: _Content
