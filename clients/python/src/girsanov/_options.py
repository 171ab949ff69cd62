"""The arguments of a run, and how they become the command's request."""

import base64
import difflib
import math
import numbers
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ._errors import InputError

FilePath: TypeAlias = str | os.PathLike[str]
Problem: TypeAlias = Mapping[str, Any] | FilePath
"""A dict, YAML text, or a file's path. A string is text if it has a line break or starts with a brace."""


class _Common(TypedDict, total=False):
    set: Mapping[str, float | str] | None
    data: Mapping[str, ArrayLike] | None
    folder: FilePath | None
    seed: int | None
    samples: int | None
    steps: int | None
    dt: float | str | None
    law_steps: int | None
    law_particles: int | None
    control: str | None
    scheme: str | None


class SimulateOptions(_Common, total=False):
    """Those of `simulate`. `samples` is the number of paths."""


class Options(_Common, total=False):
    """The command's options, with `_` for `-`. `None` leaves one at its default."""

    tol: float | str | None
    abs_tol: float | None
    confidence: float | str | None
    sensitivity: str | Sequence[str] | None
    laws: int | None
    method: str | None
    audit: Literal["auto", "on", "off"] | None
    threads: int | None
    max_time: float | None
    report: FilePath | None
    checkpoint: FilePath | None
    queue: str | None


class EstimateOptions(Options, total=False):
    """Those of `estimate`."""

    weighted_samples: bool | None
    save_control: FilePath | None


def camel_case(name: str) -> str:
    return re.sub(r"_(.)", lambda match: match[1].upper(), name)


def snake_case(name: str) -> str:
    return re.sub(r"[A-Z]", lambda match: f"_{match[0].lower()}", name)


def plain(value: Any, key: str) -> Any:
    """The value as JSON's types. The command judges it, so whatever can be carried there is."""
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        number = float(value)
        return number if math.isfinite(number) else {"$number": str(number).replace("inf", "Infinity")}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(name): plain(each, f"{key}.{name}".lstrip(".")) for name, each in value.items()}
    if hasattr(value, "__array__") and (array := np.asanyarray(value)).dtype.kind in "biufUO":
        return plain(array.tolist(), key)
    if isinstance(value, Sequence) and not isinstance(value, bytes):
        return [plain(each, key) for each in value]
    kind = getattr(value, "dtype", type(value).__name__)
    raise InputError(f"a value of type {kind} cannot be used", "give real numbers, text, lists or dicts", key)


def request_of(command: str, problem: Problem, options: Mapping[str, Any], known: frozenset[str]) -> dict[str, Any]:
    for name in options.keys() - known:
        close = difflib.get_close_matches(name, known, n=1)
        cure = f"did you mean `{close[0]}`?" if close else f"for a parameter, write set={{{name!r}: ...}}"
        raise TypeError(f"{command}() has no option `{name}`; {cure}")
    given = {name: value for name, value in options.items() if value is not None}
    if hasattr(given.get("data"), "columns"):
        given["data"] = dict(given["data"].items())
    if isinstance(given.get("seed"), numbers.Integral):
        given["seed"] = str(given["seed"])  # A double would round a large one.

    if isinstance(problem, os.PathLike) or (isinstance(problem, str) and not re.search(r"\n|^\s*\{", problem)):
        path = Path(problem).expanduser()
        source = {"bytes": base64.b64encode(path.read_bytes()).decode()}
        given = {"folder": path.parent, **given, **({} if command == "simulate" else {"file": path})}
    else:
        source = {"source": plain(problem, "")}
        given = {"folder": ".", **given}
    sent = {camel_case(name): plain(value, name) for name, value in given.items()}
    return {"command": command, "problem": source, "options": sent}
