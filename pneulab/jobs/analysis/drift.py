"""Whether a pipe's friction law has changed between two campaigns."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import fdtrc

import rig
from correlations import METHODS
from fitting import Estimate, Fit, FitError
from fitting.studies.pipe import fit_law
from fitting.uncertainty import Part, is_typical
from pneulab.jobs.analysis.campaign import Campaign
from pneulab_base.messages import Message, about, message_fields

_LEVEL = 0.05  # of the test: one false alarm in twenty
_OVERLAP = 1.05  # Reynolds numbers within this ratio are one setting, at which no slope can be compared


@dataclass(frozen=True)
class Drift:
    """`changes` is the new λ over the old, less 1, at the ends and the middle of the range that both cover."""

    changed: bool
    p_value: float
    changes: Mapping[float, Estimate]
    cancelled: tuple[str, ...]  # errors that both campaigns share
    old: Fit
    new: Fit
    warnings: tuple[str, ...]

    @property
    def verdict(self) -> str:
        if self.changed:
            return f"The friction law has changed beyond the errors of the two campaigns (p = {self.p_value:.2g})."
        return f"No change of the friction law shows beyond the errors of the two campaigns (p = {self.p_value:.2g})."

    def as_dict(self) -> dict[str, Any]:
        return {
            "changed": self.changed,
            "p_value": self.p_value,
            "verdict": self.verdict,
            "changes": [{"reynolds": reynolds, **each.as_dict()} for reynolds, each in self.changes.items()],
            "cancelled": self.cancelled,
            "old": self.old.as_dict(),
            "new": self.new.as_dict(),
            **message_fields(self.warnings),
        }


def _setting(setup: rig.Rig, key: str) -> Any:
    found: Any = setup.settings
    for name in key.split("."):
        found = found.get(name) if isinstance(found, Mapping) else None
    with suppress(rig.InputError):  # the same value, however it is spelt
        quantity = rig.parse_quantity(found, None, decimal_comma=True)
        return f"{quantity.value:.9g} {quantity.uncertainty:.9g}"
    return found


def _common(old: Campaign, new: Campaign) -> tuple[list[str], list[str]]:
    """The rig constants that both state alike, and the others. The day's air and the zeros are each campaign's own."""
    shared = [{source.name for source in each.reduction.sources if source.shared} for each in (old, new)]
    constants = sorted(key for key in shared[0] | shared[1] if not key.startswith("fluid.") and "zero" not in key)
    alike = [key for key in constants if _setting(old.rig, key) == _setting(new.rig, key)]
    return alike, [key for key in constants if key not in alike]


def _law(campaign: Campaign, suspects: str) -> Fit:
    campaign.reduction.require_gradient()
    if len(pipes := dict.fromkeys(campaign.points["pipe"][campaign.is_clean])) > 1:
        raise FitError(f"The readings hold several pipes ({'; '.join(pipes)}). Choose one's rows under [table].")
    return fit_law(METHODS["power-law"], *campaign.select(campaign.is_clean), suspects)


def drift(old: Campaign, new: Campaign, suspects: str = "drop") -> Drift:
    """Test, at the 5 % level, whether the level or the slope of the power law differs."""
    fits = [_law(each, suspects) for each in (old, new)]
    spans = np.array([each.method.ranges["reynolds"] for each in fits], dtype=float)
    low, high = spans[:, 0].max(), spans[:, 1].min()
    if not low * _OVERLAP < high or not all(each.determined for each in fits):
        raise FitError("The two campaigns share no range of Reynolds numbers, so their laws cannot be compared.")
    reynolds, (common, differing) = np.geomspace(low, high, 3), _common(old, new)
    change = np.zeros(3)
    parts: dict[str, Part] = {}
    for sign, label, each in ((-1, "old", fits[0]), (1, "new", fits[1])):
        value, errors = each.spread.propagate(lambda law: np.log(law["a"] * reynolds ** -law["b"]))
        change += sign * value
        for part in (part for part in errors if not is_typical(part.source)):
            source = part.source if part.source in common else f"{label} {part.source}"
            effect = sign * part.effect + (parts[source].effect if source in parts else 0)
            parts[source] = Part(source, effect, True, part.dof)
    ends = np.array([part.effect[::2] for part in parts.values()]).reshape(-1, 2)
    covariance = ends.T @ ends + 1e-18 * np.eye(2)
    # Welch and Satterthwaite's degrees of freedom, from each campaign's part of the variance.
    shares = [
        sum(np.sum(p.effect[::2] ** 2) for p in parts.values() if p.source.startswith(label) and np.isfinite(p.dof))
        for label in ("old ", "new ")
    ]
    doubt = sum((share / np.trace(covariance)) ** 2 / f.goodness.dof for share, f in zip(shares, fits, strict=True))
    p_value = float(fdtrc(2, 1 / max(doubt, 1e-7), change[::2] @ np.linalg.solve(covariance, change[::2]) / 2))
    changes = {}
    for index, value in enumerate(np.exp(change)):
        ratio = Estimate.of(value, [replace(p, effect=p.effect[index] * value) for p in parts.values()], relative=True)
        limits = [None if end is None else end - 1 for end in (ratio.low, ratio.high)]
        changes[float(reynolds[index])] = replace(ratio, value=ratio.value - 1, low=limits[0], high=limits[1])
    warnings = [
        about(label, warning)
        for label, campaign, each in (("old", old, fits[0]), ("new", new, fits[1]))
        for warning in (*campaign.warnings, *each.warnings)
    ]
    if differing:
        warnings.append(
            Message.warning(
                "rig-files-differ",
                "The rig files differ in {names}, so those errors count twice and may hide a change.",
                names=", ".join(differing),
            )
        )
    return Drift(
        changed=p_value < _LEVEL,
        p_value=p_value,
        changes=changes,
        cancelled=tuple(common),
        old=fits[0],
        new=fits[1],
        warnings=tuple(warnings),
    )
