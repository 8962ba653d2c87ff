"""Show a function's options in its signature, so that `help` and editors list them."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from pydantic import BaseModel

Function = TypeVar("Function", bound=Callable[..., Any])


def with_keywords(model: type[BaseModel]) -> Callable[[Function], Function]:
    """Name each option of a model before a function's `**options`, with its default.

    `screening/signatures.pyi` is written from these signatures.
    """

    def decorate(function: Function) -> Function:
        """The same function, with the longer signature."""
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        keywords = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=field.default)
            for name, field in model.model_fields.items()
            if name not in signature.parameters
        ]
        function.__signature__ = signature.replace(parameters=[*own, *keywords, rest])  # type: ignore[attr-defined]
        function.options_model = model  # type: ignore[attr-defined]
        return function

    return decorate
