"""The job of `drift`: a test of whether a pipe's friction law has changed between two campaigns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import fdtrc

import rig
from correlations.catalogue import FITTED_LAW
from fitting import Estimate, Fit, FitError
from fitting.regimes import Regime
from fitting.studies.pipe import default_law, fit_law, regimes_of
from fitting.uncertainty import Part, Source
from pneulab.jobs.analysis.campaign import Campaign
from pneulab_base.arrays import FloatArray
from pneulab_base.messages import Message, Note, about, join, message_fields

_SIGNIFICANCE_LEVEL = 0.05  # The test gives one false alarm in twenty.
_SAME_SETTING = 1.05  # Reynolds numbers within this ratio are one setting, at which no slope can be compared.
_REPORTED_POINTS = 3  # The change is given at both ends and the middle of the common range.
_ENDS = [0, -1]  # A power law has two coefficients, so the changes at the two ends describe its change completely.
# The day's air and the zeros change between campaigns, so these kinds of error never cancel.
_KINDS_OF_ONE_CAMPAIGN = ("fluid", "stated zero", "zero row")
_ROUNDING_VARIANCE = 1e-18  # It keeps the covariance invertible when the points have no errors at all.
_MOST_DOF = 1e7  # With this many degrees of freedom, the errors are as good as exactly known.


@dataclass(frozen=True)
class Drift:
    """The result of `drift`."""

    changed: bool  # whether the laws differ at the 5 % level
    p_value: float
    changes: Mapping[float, Estimate]  # by Reynolds number: the new λ over the old, less 1
    cancelled: tuple[str, ...]  # the sources of error that both campaigns share
    old: Fit
    new: Fit
    warnings: tuple[str, ...]

    @property
    def verdict(self) -> str:
        """The result of the test in one sentence."""
        if self.changed:
            return Note(
                "The friction law has changed beyond the errors of the two campaigns (p = {p:.2g}).", p=self.p_value
            )
        return Note(
            "No change of the friction law shows beyond the errors of the two campaigns (p = {p:.2g}).", p=self.p_value
        )

    def as_dict(self) -> dict[str, Any]:
        """Return what `pneulab drift --json` prints."""
        return {
            "changed": self.changed,
            "p_value": self.p_value,
            "verdict": self.verdict,
            "changes": [{"reynolds": reynolds, **change.as_dict()} for reynolds, change in self.changes.items()],
            "cancelled": self.cancelled,
            "old": self.old.as_dict(),
            "new": self.new.as_dict(),
            **message_fields(self.warnings),
        }


class _LogFriction(NamedTuple):
    """One campaign's ln λ at the Reynolds numbers that are compared."""

    values: FloatArray
    common_errors: list[Part]  # from the constants that both rig files state alike
    own_errors: list[Part]  # all others, with the campaign's label before their names
    dof: float  # of the fit


def drift(old: Campaign, new: Campaign, suspects: str = "drop") -> Drift:
    """Test at the 5 % level whether the level or the slope of the law λ = a·Re^−b has changed.

    The turbulent points are compared, or the laminar ones if too few are turbulent.
    The errors of the constants that both rig files state alike cancel in the difference, so a change far smaller than
    either law's interval can show. `suspects` is "drop", "keep" or "ignore", for suspected outliers.
    """
    old_fit = _fit_power_law(old, suspects)
    new_fit = _fit_power_law(new, suspects)
    reynolds = _common_reynolds(old_fit, new_fit)
    constants = sorted(_rig_constants(old) | _rig_constants(new))
    common = [key for key in constants if _stated_value(old.rig, key) == _stated_value(new.rig, key)]
    differing = [key for key in constants if key not in common]

    before = _log_friction("old", old_fit, reynolds, common)
    after = _log_friction("new", new_fit, reynolds, common)
    log_change = after.values - before.values
    errors = _errors_of_difference(before, after)
    p_value = _p_value(log_change, errors, [before, after])

    warnings = [about("old", warning) for warning in (*old.warnings, *old_fit.warnings)]
    warnings += [about("new", warning) for warning in (*new.warnings, *new_fit.warnings)]
    if differing:
        warnings.append(
            Message.warning(
                "rig-files-differ",
                "The rig files differ in {names}, so those errors count twice and may hide a change.",
                names=join(differing),
            )
        )
    return Drift(
        changed=p_value < _SIGNIFICANCE_LEVEL,
        p_value=p_value,
        changes={float(value): _relative_change(log_change, errors, index) for index, value in enumerate(reynolds)},
        cancelled=tuple(common),
        old=old_fit,
        new=new_fit,
        warnings=tuple(warnings),
    )


def _fit_power_law(campaign: Campaign, suspects: str) -> Fit:
    campaign.reduction.require_gradient()
    clean = campaign.select(campaign.is_clean)
    if len(clean.pipe_names) > 1:
        raise FitError(
            Note(
                "The readings hold several pipes ({names}). Select the rows of one of them under [table].",
                names=join(clean.pipe_names, "; "),
            )
        )
    regimes = regimes_of(clean.points)
    is_laminar = default_law(clean.points, regimes).is_laminar
    if is_laminar:
        clean = clean.select(regimes == Regime.LAMINAR)
    return fit_law(FITTED_LAW, clean.points, clean.shifts, suspects, all_rows=is_laminar)


def _common_reynolds(old: Fit, new: Fit) -> FloatArray:
    lows, highs = np.array([old.method.ranges["reynolds"], new.method.ranges["reynolds"]], dtype=float).T
    overlap = lows.max() * _SAME_SETTING < highs.min()
    if not (overlap and old.determined and new.determined):
        raise FitError(Note("The two campaigns share no range of Reynolds numbers, so their laws cannot be compared."))
    return np.geomspace(lows.max(), highs.min(), _REPORTED_POINTS)


def _rig_constants(campaign: Campaign) -> set[str]:
    """Return the rig file's keys of the shared errors that outlast a campaign."""
    sources = campaign.reduction.sources
    return {source.name for source in sources if source.shared and source.kind not in _KINDS_OF_ONE_CAMPAIGN}


def _stated_value(setup: rig.Rig, dotted_key: str) -> Any:
    """Return what a rig file says for a key, in a form that is the same however the quantity is spelt."""
    value: Any = setup.settings
    for name in dotted_key.split("."):
        value = value.get(name) if isinstance(value, Mapping) else None
    try:
        quantity = rig.parse_quantity(value, None, decimal_comma=True)
    except rig.InputError:
        return value
    return f"{quantity.value:.9g} {quantity.uncertainty:.9g}"


def _log_friction(label: str, fit: Fit, reynolds: FloatArray, common: Collection[str]) -> _LogFriction:
    values, parts = fit.spread.propagate(lambda law: np.log(law["a"] * reynolds ** -law["b"]))
    common_errors = []
    own_errors = []
    for part in parts:
        if part.source in common:
            common_errors.append(part)
        elif not part.source.is_typical:
            source = Source(f"{label} {part.source.budget_key}", axis=part.source.axis)
            own_errors.append(Part(source, part.effect, shared=True, dof=part.dof))
    return _LogFriction(values, common_errors, own_errors, fit.goodness.dof)


def _errors_of_difference(before: _LogFriction, after: _LogFriction) -> list[Part]:
    """Return the errors of `after` less `before`. The two effects of a common source are subtracted."""
    errors = {part.source: part.with_effect(-part.effect) for part in (*before.common_errors, *before.own_errors)}
    for part in (*after.common_errors, *after.own_errors):
        if part.source in errors:
            part = part.with_effect(part.effect + errors[part.source].effect)
        errors[part.source] = part
    return list(errors.values())


def _p_value(log_change: FloatArray, errors: Sequence[Part], campaigns: Sequence[_LogFriction]) -> float:
    """Test the changes d at both ends of the range together.

    With their covariance C, dᵀ·C⁻¹·d/2 follows Fisher's F with 2 and ν degrees of freedom. ν comes from each
    campaign's share of the variance, by the Welch–Satterthwaite formula.
    """
    effects = np.reshape([part.effect[_ENDS] for part in errors], (-1, 2))
    covariance = effects.T @ effects + _ROUNDING_VARIANCE * np.eye(2)

    inverse_dof = 0.0
    for campaign in campaigns:
        from_scatter = sum(np.sum(part.effect[_ENDS] ** 2) for part in campaign.own_errors if np.isfinite(part.dof))
        inverse_dof += (from_scatter / np.trace(covariance)) ** 2 / campaign.dof
    dof = 1 / max(inverse_dof, 1 / _MOST_DOF)

    change = log_change[_ENDS]
    f_ratio = change @ np.linalg.solve(covariance, change) / 2
    return float(fdtrc(2, dof, f_ratio))


def _relative_change(log_change: FloatArray, errors: Sequence[Part], index: int) -> Estimate:
    """Return the new λ over the old, less 1, at one of the Reynolds numbers."""
    value = np.exp(log_change[index])
    ratio = Estimate.of(value, [part.with_effect(part.effect[index] * value) for part in errors], relative=True)
    low = None if ratio.low is None else ratio.low - 1
    high = None if ratio.high is None else ratio.high - 1
    return replace(ratio, value=ratio.value - 1, low=low, high=high)
