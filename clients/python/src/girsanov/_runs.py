import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

from numpy.typing import ArrayLike

from ._bridge import ask
from ._errors import GirsanovWarning
from ._options import EstimateOptions, Options, Problem, SimulateOptions, request_of, snake_case
from ._results import Result, Simulation, result_of, simulation_of

if TYPE_CHECKING:
    import pandas as pd

TEXT_COLUMNS = {"status", "method", "control", "scheme", "seed", "message", "audit"}


def _warn(message: str) -> None:
    warnings.warn(message, GirsanovWarning, stacklevel=3)


def estimate(problem: Problem, *, progress: bool | None = None, **options: Unpack[EstimateOptions]) -> Result:
    """Estimates the problem's probability, expectation or quantile, to the relative error `tol` (default 0.05).

    `problem` is a dict, YAML text or a path. `set` overrides its parameters, and `data` gives it arrays or the
    columns of a DataFrame. The progress bar shows in notebooks and terminals, unless `progress` says otherwise.

    An interrupt stops the run, and returns what is known with the status `unconverged`. Bad input raises `InputError`.
    """
    result = result_of(*ask(request_of("estimate", problem, options, EstimateOptions.__optional_keys__), progress))
    if not result.trusted:
        _warn(" ".join([f"The result is {result.status}.", *result.warnings]))
    else:
        for unsaved in (each for each in result.json["warnings"] if each["code"] == "not-saved"):
            _warn(unsaved["message"])
    return result


def sweep(
    problem: Problem,
    vary: Mapping[str, ArrayLike | Sequence[float | str]],
    *,
    progress: bool | None = None,
    **options: Unpack[Options],
) -> "pd.DataFrame":
    """Estimates the problem at each value in `vary`, such as {"K": [2, 3, 4]}. Two names make a grid.

    There is a row for each point, with its parameters, `status`, `estimate`, `lower`, `upper` and more. A point that
    fails has its reason in `message`. An interrupt keeps the rows that are done.
    """
    import pandas as pd  # Only here, since it takes longer to import than a run may take.

    known = Options.__optional_keys__ | {"vary"}
    answer, _ = ask(request_of("sweep", problem, {**options, "vary": vary}, known), progress)
    header, *lines = answer["cells"]
    # Dotted names, like the parameters', hold the user's own spelling.
    own = [name if "." in name else snake_case(name) for name in header[len(vary) :]]
    numeric: dict[str, Any] = {name: float for name in own if name not in TEXT_COLUMNS}
    frame = pd.DataFrame(lines, columns=[*header[: len(vary)], *own]).astype(numeric)
    for warning in answer["warnings"]:
        _warn(warning["message"])
    if untrusted := int((~frame["status"].isin(["converged", "completed"])).sum()):
        _warn(f"{untrusted} of the {len(frame)} rows cannot be trusted. See their `status` and `message`.")
    return frame


def simulate(problem: Problem, **options: Unpack[SimulateOptions]) -> Simulation:
    """Simulates `samples` paths (default 10) on `steps` time steps (default 100), and returns them whole."""
    answer, arrays = ask(request_of("simulate", problem, options, SimulateOptions.__optional_keys__), progress=False)
    for warning in answer["warnings"]:
        _warn(warning["message"])
    if answer["diverged"]:
        _warn(f'{answer["diverged"]} of the paths turned NaN or infinite. Try more steps, or scheme="tamed".')
    return simulation_of(answer, arrays)
