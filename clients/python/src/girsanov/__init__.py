"""Rare events in stochastic differential equations, McKean-Vlasov equations and interacting particle systems."""

from importlib.metadata import version

from ._errors import GirsanovError, GirsanovWarning, InputError
from ._options import EstimateOptions, Options, Problem, SimulateOptions
from ._results import Estimate, Result, Simulation
from ._runs import estimate, simulate, sweep

__version__ = version("girsanov")
__all__ = [
    "Estimate",
    "EstimateOptions",
    "GirsanovError",
    "GirsanovWarning",
    "InputError",
    "Options",
    "Problem",
    "Result",
    "SimulateOptions",
    "Simulation",
    "estimate",
    "simulate",
    "sweep",
]
