"""Which figures a report has, under what names."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from matplotlib.figure import Figure

from fitting import Fit, Ranking
from fitting.uncertainty import Points
from pneulab.jobs.analysis.analyze import Findings
from pneulab.plots import conveying, errors, friction
from pneulab.plots.taps import pressure_along
from pneulab.plots.trace import trace
from pneulab.text.language import Translate

MOST_DRAWN = 12  # pipes, or files of samples: each figure takes a third of a second, and nobody reads more
MOST_BUDGETS = 24  # bars that fit on a printed page


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A fit of published measurements, shown after the campaign's own."""

    name: str
    title: str
    source: str
    points: Points
    fit: Fit
    ranking: Ranking


def numbered(name: str, number: int) -> str:
    """The first figure of a kind has the plain name."""
    return name if number == 1 else f"{name}-{number}"


def _of_campaign(findings: Findings, stems: Mapping[str, str], _: Translate) -> Iterator[tuple[str, Figure]]:
    """The one that tells most comes first."""
    for name, material in findings.materials.items():
        if material.chosen:
            yield f"{stems[name]}.gradient", conveying.gradient(_, material, findings.pipe)
            yield f"{stems[name]}.methods", conveying.methods(_, material)
    for number, (name, pipe) in enumerate(islice(findings.pipes.items(), MOST_DRAWN), 1):
        if pipe.fit and pipe.ranking:
            yield numbered("moody", number), friction.moody(_, pipe.points, pipe.fit, pipe.ranking, name)
            yield numbered("residuals", number), friction.residuals(_, pipe.points, pipe.fit)
    for number, (name, loss) in enumerate(islice(findings.fittings.items(), MOST_DRAWN), 1):
        yield numbered("fitting", number), friction.fitting(_, loss, name)
    reduction = findings.campaign.reduction
    if reduction.taps:
        yield "taps", pressure_along(_, reduction.taps, reduction.points)
    for number, samples in enumerate(findings.traces[:MOST_DRAWN], 1):
        yield numbered("samples", number), trace(_, samples)
    if budgets := [(name, estimate) for name, estimate in findings.headlines() if estimate.budget]:
        yield "budget", errors.budget(_, budgets[:MOST_BUDGETS])


def draw(findings: Findings, stems: Mapping[str, str], exhibits: Sequence[Exhibit], _: Translate) -> dict[str, Figure]:
    """The figures by name. `stems` has each material's part of a name."""
    figures = dict(_of_campaign(findings, stems, _))
    for figure in figures.values() if findings.simulated else ():
        figure.text(0.995, 0.995, _("simulated data"), ha="right", va="top", color="#b00020", size=8.5)
    for each in exhibits:
        if each.fit.problem.target == "friction_factor":
            figures[each.name] = friction.moody(_, each.points, each.fit, each.ranking)
        else:
            figures[each.name] = conveying.measured_k(_, each.fit, each.ranking)
    return figures
