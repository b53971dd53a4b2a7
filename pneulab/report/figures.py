"""The figures of a report, and their names."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Literal, NamedTuple

from matplotlib.figure import Figure

from fitting import Fit, Ranking
from fitting.uncertainty import Points
from pneulab.jobs.analysis.analyze import Findings
from pneulab.plots import conveying, errors, friction
from pneulab.plots.particles import sieve_plot
from pneulab.plots.renderer import Layout, draw_figure
from pneulab.plots.rig import rig_diagram
from pneulab.plots.taps import pressure_along
from pneulab.plots.trace import trace
from pneulab.text.language import Translate, say
from pneulab_base.messages import Note

MOST_DRAWN = 12  # pipes, or files of samples: each figure takes a third of a second, and nobody reads more
MOST_BUDGETS = 24  # bars that fit on a printed page


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A fit of published measurements, shown after the campaign's own."""

    name: str  # of its figure's files
    title: str
    source: str  # who measured the points
    points: Points
    fit: Fit
    ranking: Ranking


class OpeningFigure(NamedTuple):
    """The figure on the report's first page. Its `kind` chooses the caption, and is "" if there is no figure."""

    name: str
    kind: Literal["gradient", "moody", "fitting", ""]


def figure_name(name: str, number: int) -> str:
    """Name the figures of one kind "moody", "moody-2", "moody-3" and so on."""
    return name if number == 1 else f"{name}-{number}"


def opening_figure(findings: Findings, stems: Mapping[str, str]) -> OpeningFigure:
    """Choose the figure that tells most: a material's gradient, or else a pipe's Moody chart, or else a fitting's."""
    for name, material in findings.materials.items():
        if material.chosen:
            return OpeningFigure(f"{stems[name]}.gradient", "gradient")
    for number, pipe in enumerate(islice(findings.pipes.values(), MOST_DRAWN), 1):
        if pipe.fit and pipe.ranking:
            return OpeningFigure(figure_name("moody", number), "moody")
    if findings.fittings:
        return OpeningFigure("fitting", "fitting")
    return OpeningFigure("", "")


def draw(
    findings: Findings, stems: Mapping[str, str], exhibits: Sequence[Exhibit], translate: Translate
) -> dict[str, Figure]:
    """Draw all figures, and return them by name. `stems` has each material's part of a file's name."""
    figures = dict(_campaign_figures(findings, stems, translate))
    if findings.simulated:
        stamp = say(translate, Note("simulated data"))
        for figure in figures.values():
            figure.text(0.995, 0.995, stamp, ha="right", va="top", color="#b00020", size=8.5)
    figures["rig"] = rig_diagram(translate, findings.campaign.rig, has_solids=bool(findings.materials))
    for name, particles in findings.particles.items():
        if particles.sieve and name in stems:
            plot = sieve_plot(particles.sieve)
            figures[f"{stems[name]}.sieve"] = draw_figure(translate, [plot], Layout(height=3.2, right=2.45))
    for exhibit in exhibits:
        if exhibit.fit.problem.target == "friction_factor":
            figures[exhibit.name] = friction.moody(translate, exhibit.points, exhibit.fit, exhibit.ranking)
        else:
            figures[exhibit.name] = conveying.measured_k(translate, exhibit.fit, exhibit.ranking)
    return figures


def _campaign_figures(
    findings: Findings, stems: Mapping[str, str], translate: Translate
) -> Iterator[tuple[str, Figure]]:
    for name, material in findings.materials.items():
        if material.chosen:
            yield f"{stems[name]}.gradient", conveying.gradient(translate, material, findings.pipe)
            yield f"{stems[name]}.methods", conveying.methods(translate, material)
    for number, (name, pipe) in enumerate(islice(findings.pipes.items(), MOST_DRAWN), 1):
        if pipe.fit and pipe.ranking:
            moody = friction.moody(translate, pipe.points, pipe.fit, pipe.ranking, name, pipe.laminar)
            yield figure_name("moody", number), moody
            yield figure_name("residuals", number), friction.residuals(translate, pipe.points, pipe.fit)
    for number, (name, fitting) in enumerate(islice(findings.fittings.items(), MOST_DRAWN), 1):
        yield figure_name("fitting", number), friction.fitting(translate, fitting, name)
    reduction = findings.campaign.reduction
    if reduction.taps:
        yield "taps", pressure_along(translate, reduction.taps, reduction.points)
    for number, samples in enumerate(findings.traces[:MOST_DRAWN], 1):
        yield figure_name("samples", number), trace(translate, samples)
    results = [(name, estimate) for name, estimate in findings.headlines() if estimate.budget]
    if results:
        yield "budget", errors.budget(translate, results[:MOST_BUDGETS])
