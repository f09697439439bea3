"""A misspelt keyword as an error in the user's words, without hiding a function's signature."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from symagg.errors import unknown

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def known_keywords(what: str) -> Callable[[Callable[Arguments, Value]], Callable[Arguments, Value]]:
    """Make a method refuse an unknown keyword with an InputError that offers the nearest one.

    `what` names a keyword in the message, and may show an argument, as in "option of {method}".
    """

    def decorate(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
        signature = inspect.signature(function)
        known = [name for name in signature.parameters if name != "self"]

        @wraps(function)
        def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
            for name in keywords.keys() - known:
                rightly_named = {key: keywords[key] for key in keywords.keys() & known}
                given = signature.bind_partial(*arguments, **rightly_named)
                given.apply_defaults()
                raise unknown(what.format(**given.arguments), name, known)
            return function(*arguments, **keywords)

        return checked

    return decorate
