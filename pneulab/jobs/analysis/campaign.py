"""A campaign: a rig's reduced readings in the form that the studies take."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from fitting.studies.acceleration import TO_FIRST_TAP
from fitting.studies.labels import name_pipes
from fitting.studies.zeros import limit_zero
from fitting.uncertainty import Shift
from pneulab.jobs.analysis.particles import with_sieved_sizes
from pneulab.jobs.measurements import Measurements
from pneulab.jobs.warnings import is_simulated, with_simulation_warning
from pneulab_base.arrays import BoolArray, FloatArray
from pneulab_base.tolerances import SAME_BORE
from rig import Reduction, Rig, load_rig, read_readings, reduce

_TEXT_COLUMNS = ("file", "series", "material", "note", "exclude")


@dataclass(frozen=True, eq=False, kw_only=True)
class Campaign(Measurements):
    """The points of one rig with their errors. The column `row` leads from any selection back to the reduction."""

    rig: Rig
    reduction: Reduction
    files: Mapping[Path, str] = field(default_factory=dict)  # the SHA-256 of each file of readings
    seen_zeros: frozenset[str] = frozenset()  # the assumed zeros whose effect shows in the readings, by source

    @classmethod
    def of(cls, setup: Rig, reduction: Reduction) -> Self:
        """Collect a reduction's numbers, labels and errors."""
        table = reduction.points
        points = {
            **reduction.evaluate(),
            **{name: table[name].to_numpy(dtype=object) for name in _TEXT_COLUMNS},
            "line": table["line"].to_numpy(),
            "row": np.arange(len(table)),
        }
        points["pipe"] = name_pipes({**points, "pipe": table.get("pipe", "")})

        shifts = shifts_of(reduction, typical=True)
        has_averaged_samples = np.any(table.get("samples", 1) > 1)
        declares_reading_errors = any(gauge.reading_uncertainty.value for gauge in setup.gauges.values())
        if has_averaged_samples and not declares_reading_errors:
            # The standard error of a mean says nothing of how settings scatter, so it must not weigh or bound a fit.
            shifts = [shift for shift in shifts if shift.shared]
        return cls(points=points, shifts=shifts, rig=setup, reduction=reduction)

    def with_limited_zeros(self) -> Self:
        """Shrink the typical error of each zero that was not taken to what the clean readings allow."""
        zeros = {error.name for error in self.reduction.typical if error.is_zero}
        clean = self.select(self.is_clean)
        limits = {shift.source: limit_zero(clean.points, shift) for shift in clean.shifts if shift.source in zeros}
        shifts = [
            shift.scaled(limits[shift.source].fraction) if shift.source in limits else shift for shift in self.shifts
        ]
        seen = frozenset(source for source, limit in limits.items() if limit.is_seen)
        return replace(self, shifts=shifts, seen_zeros=seen)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """The reduction's warnings, after the one that the readings are simulated if their notes say so."""
        return with_simulation_warning(self.reduction.warnings, self.points["note"])

    @property
    def simulated(self) -> bool:
        """True if the readings come from the emulator, or their notes call them simulated."""
        return is_simulated(self.warnings)

    @cached_property
    def undeclared(self) -> tuple[str, ...]:
        """The warning, if one is due, that every result and calibration must give about errors that have no ±."""
        message = self.reduction.typical_message
        return (message,) if message else ()

    @property
    def pipe_names(self) -> list[str]:
        """The names of the pipes, in the order of the readings. A single pipe may be named ""."""
        return list(dict.fromkeys(self.points["pipe"]))

    def in_pipe(self, name: str) -> BoolArray:
        """Return which rows were measured in this pipe."""
        return self.points["pipe"] == name

    def solids(self, material: str) -> Self:
        """Select the rows of one material, and prepare them for `study_material`."""
        selection = self.select((self.points["material"] == material) & self.has_solids)
        # A rig file that gives no inclination describes a level pipe.
        points = {"inclination": np.zeros(selection.row_count), **selection.points}
        points.pop("friction_factor", None)  # It is the mixture's, and must not pass for the clean pipe's.
        distances = self.reduction.feeder_distances[points["row"].astype(int)]
        # A row of taps shows by itself where the flow is developed, and only that part gives its gradient.
        if self.reduction.taps is None and np.isfinite(distances).any():
            points[TO_FIRST_TAP] = distances
        if "critical_velocity" in self.rig.materials.get(material, {}):
            points["critical_velocity"] = self._critical_in_main_bore(
                points["critical_velocity"], points["pipe_diameter"]
            )
        return replace(selection, points=points)

    def _critical_in_main_bore(self, given: FloatArray, bore: FloatArray) -> FloatArray:
        """Keep the critical velocity from the rig file only in the bore of its [pipe], since it holds for no other."""
        in_main_bore = np.isclose(bore, self.rig.pipe.diameter.value, rtol=SAME_BORE)
        is_one_value = np.ptp(given) == 0  # Otherwise the readings give values of their own, row by row.
        if is_one_value and in_main_bore.any():
            return np.where(in_main_bore, given, np.nan)
        return given


def shifts_of(reduction: Reduction, typical: bool = False) -> list[Shift]:
    """Return a reduction's declared errors, and with `typical` also those assumed for what was not declared."""
    return [
        Shift(sensitivity.source.name, sensitivity.columns, sensitivity.source.shared)
        for sensitivity in reduction.sensitivities(typical)
    ]


def load_campaign(rig_file: Rig | str | Path, *readings: str | Path, sheet: str | None = None) -> Campaign:
    """Read and reduce the readings of a pipe or a fitting. Refuse readings that show no loss of pressure."""
    setup = with_sieved_sizes(rig_file if isinstance(rig_file, Rig) else load_rig(rig_file))
    rows = read_readings(setup, *readings, sheet=sheet)
    reduction = reduce(setup, rows)
    if reduction.kind == "fitting":
        return replace(Campaign.of(setup, reduction), files=dict(rows.files))
    reduction.require_gradient()
    return replace(Campaign.of(setup, reduction).with_limited_zeros(), files=dict(rows.files))
