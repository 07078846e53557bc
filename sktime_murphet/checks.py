"""Checks of single arguments and of optional packages, whose errors name the remedy."""

import math
from collections.abc import Callable, Collection, Mapping
from importlib import import_module
from numbers import Integral, Real
from types import ModuleType
from typing import Any, NoReturn

import numpy as np
import pandas as pd


def refuse(name: str, value: Any, allowed: str) -> NoReturn:
    raise ValueError(f"{name} must be {allowed}; got {value!r}.")


def check_coverage(coverage: Any) -> None:
    if not (is_number(coverage) and 0 < coverage < 1):
        refuse("coverage", coverage, "a number between 0 and 1")


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def as_list(value: Any) -> list[Any]:
    return list(value) if pd.api.types.is_list_like(value) else [value]


def check_integer(name: str, value: Any, least: int, others: str = "") -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        refuse(name, value, f"an integer of at least {least}{others}")


def one_of(name: str, value: Any, options: Collection[Any], others: str = "") -> None:
    if not isinstance(value, str | None) or value not in options:
        refuse(name, value, f"one of {', '.join(map(repr, options))}{others}")


def positive(name: str, value: Any) -> None:
    if not is_number(value) or value <= 0:
        refuse(name, value, "a finite number above 0")


def flag(name: str, value: Any) -> None:
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        refuse(name, value, "True or False")


def for_each_column(name: str, value: Any, check: Callable[[str, Any], None]) -> None:
    for item in value.values() if isinstance(value, Mapping) else [value]:
        check(name, item)


def require(module: str, extra: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"This needs {package}. Run `pip install {package}`, or install sktime-murphet with "
            f"its [{extra}] extra."
        ) from error
