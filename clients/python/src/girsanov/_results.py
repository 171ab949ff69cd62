import dataclasses
import html
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ._options import camel_case

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Estimate:
    """A number and its interval. `None` is a value that is not known, or is too small or large for a float."""

    estimate: float | None
    interval: tuple[float, float] | None
    log10: float | None
    """Of the estimate's size. It holds at any rarity."""
    log10_interval: tuple[float | None, float] | None
    sign: Literal[1, -1]
    relative_error: float | None
    """Half the interval's width over the estimate's size."""


@dataclass(frozen=True, repr=False, eq=False)
class Result(Estimate):
    """It prints as the command does, and in a notebook it shows its report too."""

    status: Literal["converged", "completed", "unconverged", "unreliable"]
    upper_bound: float | None
    """Only where plain sampling had no hit."""
    given: Estimate | None
    shortfall: Estimate | None
    outputs: Mapping[str, Estimate]
    sensitivities: Mapping[str, Estimate]
    method: str
    control: str
    scheme: str
    confidence: float
    samples: int
    steps: int
    seed: int
    warnings: tuple[str, ...]
    weighted_samples: Mapping[str, Array] | None
    """If asked for. The mean of a column times exp(logWeight) estimates its expectation."""
    json: Mapping[str, Any]
    """Every field that the command gives with --json."""
    text: str
    report: str
    """A page of HTML that needs nothing else."""

    @property
    def trusted(self) -> bool:
        """Whether the run was finished, and passed its diagnostics."""
        return self.status in ("converged", "completed")

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        # The frame keeps the report's styles and the notebook's apart.
        style = "width: 100%; height: 36em; border: 1px solid #8884; resize: vertical"
        return (
            f"<pre>{html.escape(self.text)}</pre><details open><summary>Report</summary>"
            f'<iframe sandbox title="Report" style="{style}" srcdoc="{html.escape(self.report)}"></iframe></details>'
        )


@dataclass(frozen=True, repr=False, eq=False)
class Simulation:
    """`simulation["x"]` is `simulation.paths["x"]`."""

    times: Array
    paths: Mapping[str, Array]
    """By state, as [path, time], or as [path, particle, time] for a system of several particles."""
    log_weights: Array
    """Each path's log likelihood ratio, which is 0 with no control."""
    diverged: int
    """The number of paths that turned NaN or infinite."""
    seed: int

    def __getitem__(self, state: str) -> Array:
        return self.paths[state]

    def __repr__(self) -> str:
        names = [*list(self.paths)[:6], *(["..."] if len(self.paths) > 6 else [])]
        shape = next(iter(self.paths.values())).shape
        return f"Simulation of {', '.join(names)}, each of shape {shape}, to t = {self.times[-1]:g}, seed {self.seed}"


def _fields(given: Mapping[str, Any], kind: type[Estimate]) -> dict[str, Any]:
    values = {field.name: given.get(camel_case(field.name)) for field in dataclasses.fields(kind)}
    return {name: tuple(value) if isinstance(value, list) else value for name, value in values.items()}


def _estimate_of(given: Mapping[str, Any]) -> Estimate:
    return Estimate(**_fields(given, Estimate))


def result_of(answer: Mapping[str, Any], arrays: Mapping[str, Array]) -> Result:
    json = answer["result"]
    fields = _fields(json, Result)
    for key in ("given", "shortfall"):
        fields[key] = _estimate_of(json[key]) if key in json else None
    for key in ("outputs", "sensitivities"):
        fields[key] = {name: _estimate_of(each) for name, each in json.get(key, {}).items()}
    fields |= {"seed": int(json["seed"]), "warnings": tuple(each["message"] for each in json["warnings"])}
    fields |= {"weighted_samples": arrays or None, "json": json, "text": answer["text"], "report": answer["report"]}
    return Result(**fields)


def simulation_of(answer: Mapping[str, Any], arrays: Mapping[str, Array]) -> Simulation:
    states = {name.removeprefix("state "): each for name, each in arrays.items() if name.startswith("state ")}
    paths = {name: each[:, 0] if each.shape[1] == 1 else each for name, each in states.items()}
    return Simulation(arrays["times"], paths, arrays["logWeights"], answer["diverged"], int(answer["seed"]))
