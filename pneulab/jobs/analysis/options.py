"""The options of an analysis."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from correlations import Method, MethodError
from correlations.catalogue import DEFAULT_SALTATION, find, giving
from correlations.quantities import CONVEYING
from fitting import Calibration
from fitting.studies.material import check_suspects_option
from pneulab_base.messages import Note
from rig.errors import join_with_or


@dataclass(frozen=True, kw_only=True)
class AnalysisOptions:
    """The options of `pneulab.analyze`, which documents each of them. A method may be given by its name."""

    law: Method | Calibration | str | None = None
    suspects: str = "drop"
    all_rows: bool = False
    slip: Method | str | None = None
    saltation: Method | str = DEFAULT_SALTATION.name
    include: Sequence[Method | str] = ()
    monte_carlo: int = 0
    seed: int = 0
    sheet: str | None = None

    def __post_init__(self) -> None:
        """Look the methods up now, so that a mistake is reported before any file is read."""
        check_suspects_option(self.suspects)
        # Reading a cached property does its look-up.
        _ = self.conveying_methods, self.slip_method, self.saltation_method, self.pipe_law

    @cached_property
    def pipe_law(self) -> Method | Calibration | None:
        """The form of friction law to fit, or a saved law to take as it is. None leaves the choice to the study."""
        return find(self.law) if isinstance(self.law, str) else self.law

    @cached_property
    def conveying_methods(self) -> list[Method]:
        """The methods to refit and rank for each material."""
        return [*giving(*CONVEYING), *(_method_giving(method, *CONVEYING) for method in self.include)]

    @cached_property
    def slip_method(self) -> Method | None:
        """The source of the solids' velocity over the gas's, if one is named."""
        return None if self.slip is None else _method_giving(self.slip, "velocity_ratio")

    @cached_property
    def saltation_method(self) -> Method:
        """The source of the critical velocity, if none is measured or given."""
        return _method_giving(self.saltation, "critical_velocity")


def _method_giving(method: Method | str, *outputs: str) -> Method:
    if isinstance(method, str):
        method = find(method)
    if method.output in outputs:
        return method
    raise MethodError(
        Note(
            "{method} gives {output}, but {wanted} is needed here.",
            method=method.name,
            output=method.output,
            wanted=join_with_or(outputs),
        )
    )
