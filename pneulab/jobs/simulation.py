"""One run of the trajectory model, or a sweep of runs, gathered into one result."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pandas as pd

from correlations.trajectories.case import Case
from correlations.trajectories.results import Simulation
from correlations.trajectories.simulation import combinations, run, run_all
from correlations.trajectories.time_limit import Progress
from pneulab_base.messages import Message, Note, about, error_text, message_fields
from rig.errors import DeviceError, InputError
from rig.text.quantity import Quantity

FORMAT = 1  # of the JSON result
_CONNECT_SECONDS = 10  # a scheduler that is running answers much sooner


@dataclass(frozen=True)
class SimulationPlan:
    """The checked cases that are to be simulated."""

    cases: tuple[Case, ...]
    swept: tuple[str, ...]  # the names of the inputs that vary; none for a single run
    uncertain: tuple[str, ...]  # the names of those that were given with an uncertainty, which is not used

    @property
    def kind(self) -> str:
        """The word, "sweep" or "simulation", by which the result's files are named and recognised."""
        return "sweep" if self.swept else "simulation"


@dataclass(frozen=True)
class SimulationResult:
    """The runs of a plan, in the order of its cases."""

    plan: SimulationPlan
    runs: tuple[Simulation, ...]

    @property
    def warnings(self) -> list[Message]:
        """The distinct warnings. One that only some of the runs have begins with their numbers."""
        run_numbers: dict[Message, list[int]] = {}
        for number, simulation in enumerate(self.runs, 1):
            for warning in simulation.warnings:
                run_numbers.setdefault(warning, []).append(number)
        warnings = []
        for warning, numbers in run_numbers.items():
            applies_to_all = len(numbers) == len(self.runs)
            warnings.append(warning if applies_to_all else about(_name_runs(numbers), warning))
        if self.plan.uncertain:
            warnings.append(
                Message.note(
                    "uncertainty-unused",
                    "The uncertainty of {names} is not used: see its effect with --sweep.",
                    names=", ".join(self.plan.uncertain),
                )
            )
        return warnings

    def as_dict(self) -> dict[str, Any]:
        """Return the JSON result: a sweep's runs, or a single run with its profile along the channel."""
        result: dict[str, Any] = {"format": FORMAT, "simulated": True}
        if self.plan.swept:
            result["swept"] = list(self.plan.swept)
            result["runs"] = [_run_as_dict(simulation) for simulation in self.runs]
        else:
            result |= _run_as_dict(self.runs[0])
            result["profile"] = self.runs[0].profile.to_dict("records")
        return result | message_fields(self.warnings)

    def table(self) -> pd.DataFrame:
        """Return a row for each run of a sweep, or a single run's profile along the channel."""
        if not self.plan.swept:
            return self.runs[0].profile
        rows = []
        for simulation in self.runs:
            state = {"conveyed": simulation.conveyed, "steady": simulation.steady}
            rows.append({**simulation.case.settings, **simulation.outputs, **state})
        return pd.DataFrame(rows)


def plan_simulation(given: Mapping[str, Quantity], swept: Mapping[str, Sequence[float]]) -> SimulationPlan:
    """Make a case of the given inputs with every combination of the swept SI values."""
    for name in swept:
        if name in given:
            raise InputError(Note("{name} is both given and swept. Keep one.", name=name))
    values = {name: quantity.value for name, quantity in given.items()}
    uncertain = tuple(name for name, quantity in given.items() if quantity.uncertainty)
    return SimulationPlan(tuple(combinations({**values, **swept})), tuple(swept), uncertain)


def run_simulation(
    plan: SimulationPlan, executor: Executor | None, threads: int | None, progress: Progress, max_seconds: float
) -> SimulationResult:
    """Run the plan's cases. The other arguments are those of `correlations.trajectories.sweep`."""
    if plan.swept:
        return SimulationResult(plan, tuple(run_all(plan.cases, executor, threads, progress, max_seconds)))
    # Only a single run keeps the paths of its particles.
    return SimulationResult(plan, (run(plan.cases[0], threads, progress, max_seconds),))


@contextmanager
def dask_executor(address: str | None) -> Iterator[Executor | None]:
    """Connect to the Dask scheduler at an address, or start a cluster for "local". With no address, yield None."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(Note('--dask needs Dask. Install it with: pip install "dask[distributed]"')) from None
    try:
        client = Client(dashboard_address=None) if address == "local" else Client(address, timeout=_CONNECT_SECONDS)
    except ValueError as error:
        raise InputError(
            Note(
                "--dask {address}: {cause}. Give `local`, or an address such as tcp://HOST:8786.",
                address=address,
                cause=error_text(error),
            )
        ) from None
    except OSError as error:
        raise DeviceError(
            Note("No Dask scheduler answers at {address}. Check that it is running.", address=address)
        ) from error
    with client:
        yield client.get_executor()


def _name_runs(numbers: Sequence[int]) -> Note:
    if len(numbers) == 1:
        return Note("Run {number}", number=numbers[0])
    return Note("Runs {numbers}", numbers=", ".join(map(str, numbers)))


def _run_as_dict(simulation: Simulation) -> dict[str, Any]:
    return {
        "inputs": simulation.case.settings,
        "outputs": simulation.outputs,
        "conveyed": simulation.conveyed,
        "steady": simulation.steady,
        **message_fields(simulation.warnings),
    }
