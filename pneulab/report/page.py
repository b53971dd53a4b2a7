"""The report: one HTML page with its figures inside."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from fitting import Fit, Ranking
from fitting.spread import Points
from pneulab.jobs.analyze import FORMAT, Findings
from pneulab.plots import conveying, errors, friction
from pneulab.plots.frame import MOST_POINTS
from pneulab.plots.style import render, styled
from pneulab.report import summary, tables
from pneulab.text import budget
from pneulab.text.language import Translate, say, translator

MOST_ROWS = 500


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A fit of published measurements, shown after the campaign's own."""

    name: str
    title: str
    source: str
    points: Points
    fit: Fit
    ranking: Ranking


def _draw(analysis: Findings, stems: Mapping[str, str], exhibits: Sequence[Exhibit], _: Translate) -> dict[str, Figure]:
    figures = {}
    pipe = analysis.pipe
    if pipe.fit and pipe.ranking:
        figures["moody"] = friction.moody(_, pipe.points, pipe.fit, pipe.ranking)
        figures["residuals"] = friction.residuals(_, pipe.points, pipe.fit)
    for name, material in analysis.materials.items():
        if material.best:
            figures[f"{stems[name]}.gradient"] = conveying.gradient(_, material, pipe)
            figures[f"{stems[name]}.methods"] = conveying.methods(_, material)
    if budgets := [(name, estimate) for name, estimate in analysis.headlines() if estimate.budget]:
        figures["budget"] = errors.budget(_, budgets)
    for figure in figures.values() if analysis.simulated else ():
        figure.text(0.995, 0.995, _("simulated data"), ha="right", va="top", color="#b00020", size=8.5)
    for each in exhibits:
        if each.fit.problem.target == "friction_factor":
            figures[each.name] = friction.moody(_, each.points, each.fit, each.ranking)
        else:
            figures[each.name] = conveying.measured_k(_, each.fit, each.ranking)
    return figures


def build(
    analysis: Findings, stems: Mapping[str, str], lang: str, exhibits: Sequence[Exhibit] = ()
) -> tuple[str, dict[str, bytes]]:
    """The page, and each figure's PNG and SVG by file name."""
    translate = translator(lang)
    with styled():
        figures = _draw(analysis, stems, exhibits, translate)
    files = {f"{name}.{kind}": render(figure, kind) for name, figure in figures.items() for kind in ("png", "svg")}
    images = {name: f"data:image/svg+xml;base64,{base64.b64encode(files[f'{name}.svg']).decode()}" for name in figures}
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=partial(say, translate),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html").render(
        _=translate,
        lang=lang,
        format=FORMAT,
        analysis=analysis,
        exhibits=exhibits,
        images=images,
        stems=stems,
        summary=summary,
        tables=tables,
        budgets=[text for headline in analysis.headlines() if (text := budget.sentence(*headline))],
        most_rows=MOST_ROWS,
        most_points=MOST_POINTS,
    )
    return page, files
