"""What the report says, section by section."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from fitting import Ranking
from fitting.studies.material import MaterialStudy
from fitting.uncertainty import Shift
from pneulab.jobs.analysis.analyze import Findings
from pneulab.plots.renderer import MOST_POINTS
from pneulab.report import input_tables, summary, tables
from pneulab.report.document import (
    Block,
    Bullets,
    Document,
    Equation,
    Fold,
    Formula,
    Heading,
    Listing,
    Messages,
    Paragraph,
    Picture,
    Table,
    numbered,
)
from pneulab.report.figures import MOST_DRAWN, Exhibit, figure_name, opening_figure
from pneulab.text import budget
from pneulab_base.messages import Level, Note, join, level_of

MOST_ROWS = 500  # in one table; points.csv and the workbook have them all
_ANSWERS_BEFORE_DANGERS = 3  # a pipe and two materials leave room for the dangers on the first printed page

_CAPTIONS = {
    "gradient": Note(
        "Pressure gradient for each solids rate, by the recommended method with its 95 % band. "
        "Hollow points were left out of the fits."
    ),
    "moody": Note(
        "The points and the fitted law on a Moody chart. Grey curves are Colebrook's, by relative roughness."
    ),
    "fitting": Note("The loss coefficient at each flow, and its mean with the 95 % interval."),
}
_SYMBOLS = Note(
    "λ is Darcy's friction factor, μ is the loading, K is Gasterstadt's coefficient in Δp = Δp₀(1 + K·μ), "
    "ε is the solids' speed over the gas's, and Fr = U²/(gD)."
)
_SCORING = Note(
    "All methods are scored on the same points. A refit is scored on a series, or a point, that it was not fitted to. "
    "“=” marks leaders that the data cannot tell apart, and “?” an unknown range."
)


def describe(
    findings: Findings, stems: Mapping[str, str], figures: Collection[str], exhibits: Sequence[Exhibit] = ()
) -> Document:
    """Describe the report. `stems` names each material's files, and `figures` lists those that were drawn."""
    contents = _Contents(findings, stems, figures, exhibits)
    heading = findings.campaign.rig.report
    document = Document(
        title=heading.title or Note("Pipe-flow test report"),
        author=heading.author,
        date=heading.date,
        first_page=list(contents.first_page()),
        body=list(contents.body()),
    )
    return numbered(document)


def _titled(subject: str, title: str) -> str:
    """Put the name of a pipe or material, if it has one, before a title."""
    return join([subject, title], ": ") if subject else title


def _table(grid: tables.Grid, caption: str) -> Iterator[Table]:
    if grid.rows:
        yield Table(grid, caption)


def _with_typical_uncertainties(points: pd.DataFrame, shifts: Sequence[Shift]) -> pd.DataFrame:
    """Replace the uncertainties by the root sum of squares of all the `shifts`, the assumed ones too."""
    uncertainties = {}
    for name in points.columns:
        changes = [shift.columns[name] for shift in shifts if name in shift.columns]
        uncertainties[f"{name}_uncertainty"] = np.linalg.norm(changes, axis=0) if changes else 0.0
    return points.assign(**uncertainties)


def _full_ranking(subject: str, ranking: Ranking) -> Iterator[Block]:
    yield from _table(tables.ranking(ranking.comparison, known_names=True), subject)
    yield Bullets(tables.skipped(ranking.comparison), "aside")


@dataclass(frozen=True)
class _Contents:
    """The sections of a report. Each method yields the blocks of one."""

    findings: Findings
    stems: Mapping[str, str]
    figures: Collection[str]
    exhibits: Sequence[Exhibit]

    def first_page(self) -> Iterator[Block]:
        files = ", ".join(path.name for path in self.findings.inputs)
        yield Paragraph(join([files, Note("Figures in brackets are 95 % intervals.")], " · "), "aside")
        if self.findings.simulated:
            yield Paragraph(Note("These are simulated data, not measurements."), "pointer")
        answers = list(summary.answers(self.findings, self.stems))
        yield from answers[:_ANSWERS_BEFORE_DANGERS]
        if dangers := self._messages("danger"):
            yield Messages("danger", Note("Dangers: a number may be wrong or unsafe"), dangers)
        yield from answers[_ANSWERS_BEFORE_DANGERS:]
        if warnings := self._messages("warning"):
            yield Paragraph(Note("Warnings to check: {count}. They follow the figure.", count=len(warnings)), "pointer")
        opening = opening_figure(self.findings, self.stems)
        if opening.kind:
            yield Picture(opening.name, _CAPTIONS[opening.kind])

    def body(self) -> Iterator[Block]:
        if warnings := self._messages("warning"):
            yield Messages("warning", Note("Warnings"), warnings)
        yield from self.rig()
        yield from self.readings()
        yield from self.worked_calculation()
        yield from self.points()
        yield from self.pipes()
        yield from self.fittings()
        for name, material in self.findings.materials.items():
            yield from self.material(name, material)
        yield from self.uncertainty()
        yield from self.advice()
        yield from self.conclusion()
        for exhibit in self.exhibits:
            yield Heading(exhibit.title)
            yield Bullets(
                [exhibit.source, *summary.best_refit(exhibit.ranking), *summary.closest(exhibit.ranking.comparison)]
            )
            yield Picture(exhibit.name, exhibit.title)
        yield from self.appendix()

    def rig(self) -> Iterator[Block]:
        yield Heading(Note("The rig"))
        yield Picture("rig", Note("The parts of the rig. The diagram shows neither their true order nor their scale."))
        caption = Note("The rig as it was described. A value after ± is a standard uncertainty.")
        yield Table(input_tables.rig_table(self.findings.campaign.rig), caption)

    def readings(self) -> Iterator[Block]:
        yield Heading(Note("The readings"))
        readings = input_tables.readings_of(self.findings)
        grids = input_tables.readings_tables(readings, MOST_ROWS)
        remark = Note("No zero has been subtracted. A reading that was repeated or logged is shown as its mean.")
        yield Paragraph(remark, "aside")
        if (shown := len(grids[0].rows)) < len(readings):
            yield Paragraph(Note("The first {shown} of {count} rows are listed.", shown=shown, count=len(readings)))
        yield Table(grids[0], Note("The readings as they were taken."))
        for grid in grids[1:]:
            yield Table(grid, Note("Further readings of the same rows."))
        for number in range(1, len(self.findings.traces) + 1):
            caption = Note("The samples, and the steady stretches that became points.")
            yield from self._picture(figure_name("samples", number), caption)
        caption = Note("Pressure along the taps. The gradient is taken where the flow has developed.")
        yield from self._picture("taps", caption)

    def worked_calculation(self) -> Iterator[Block]:
        example = self.findings.worked_example
        point = self.findings.points.iloc[example.row]
        yield Heading(Note("Worked calculation"))
        yield Paragraph(
            Note(
                "This is the calculation for line {line} of {file}. The numbers are put in with SI units.",
                line=int(point["line"]),
                file=point["file"],
            )
        )
        yield Table(input_tables.given_table(example.given), Note("The inputs of the worked calculation."))
        yield from map(Equation, example.steps)

    def points(self) -> Iterator[Block]:
        points = self.findings.points
        yield Heading(Note("Points"))
        if self.findings.materials:
            yield Paragraph(_SYMBOLS, "aside")
        if len(points) > MOST_ROWS:
            yield Paragraph(
                Note(
                    "The first {shown} of {count} points are listed, and a plot shows at most {plotted}; "
                    "points.csv has them all.",
                    shown=MOST_ROWS,
                    count=len(points),
                    plotted=MOST_POINTS,
                )
            )
        campaign = self.findings.campaign
        if not any(input_tables.readings_of(self.findings).columns["series"]):
            points = points.drop(columns="series")  # The reduction has named them, and the reader has not.
        caption = Note("Each value is given ± its standard uncertainty, shared errors included.")
        if campaign.reduction.nothing_declared:
            points = _with_typical_uncertainties(points, campaign.shifts)
            caption = Note("Each value is given ± the standard uncertainty that typical instruments would give it.")
        yield Table(tables.points(points.head(MOST_ROWS)), caption)

    def pipes(self) -> Iterator[Block]:
        for number, (name, pipe) in enumerate(islice(self.findings.pipes.items(), MOST_DRAWN), 1):
            if pipe.ranking is None:
                continue
            yield Heading(join([Note("Clean pipe"), name], ": ") if name else Note("Clean pipe"))
            yield Bullets(summary.pipe_background(pipe))
            yield from self._picture(figure_name("moody", number), _CAPTIONS["moody"])
            yield from self._picture(
                figure_name("residuals", number),
                Note(
                    "How far each point lies from the fitted law. "
                    "Bars are one standard deviation of the point's own error."
                ),
            )
            if pipe.fit:
                yield Formula(tables.equation(pipe.fit))
                yield Paragraph(tables.goodness(pipe.fit), "aside")
            yield from _table(tables.leaders(pipe.ranking.comparison, pipe.fit), Note("Leading methods"))
            yield Paragraph(_SCORING, "aside")

    def fittings(self) -> Iterator[Block]:
        for number, (name, fitting) in enumerate(islice(self.findings.fittings.items(), MOST_DRAWN), 1):
            yield Heading(name or Note("Loss coefficient of the fitting"))
            yield from self._picture(figure_name("fitting", number), _CAPTIONS["fitting"])
            yield Paragraph(tables.goodness(fitting.fit), "aside")

    def material(self, name: str, material: MaterialStudy) -> Iterator[Block]:
        if material.ranking is None:
            return
        stem = self.stems[name]
        yield Heading(name)
        if particles := self.findings.particles.get(name):
            yield from _table(input_tables.particles_table(particles), _titled(name, Note("the particles")))
        yield from self._picture(f"{stem}.sieve", _titled(name, Note("the sieve analysis")))
        yield Bullets(summary.material_background(material))
        yield from self._picture(f"{stem}.gradient", _CAPTIONS["gradient"])
        yield from self._picture(
            f"{stem}.methods",
            Note(
                "K against velocity, and predicted against measured pressure gradient. "
                "The refit's predictions are held out."
            ),
        )
        leaders = tables.leaders(material.ranking.comparison, material.chosen)
        yield from _table(leaders, _titled(name, Note("Leading methods")))
        remarks = [Note("Errors are those of the pressure gradient.")]
        if material.chosen:
            remarks.append(join([material.chosen.method.label, tables.goodness(material.chosen)], ": "))
        yield Paragraph(join(remarks, " "), "aside")
        critical_velocities = tables.critical_velocities(material.series[:MOST_ROWS])
        yield from _table(critical_velocities, _titled(name, Note("Critical velocity")))
        if any(series.settles for series in material.series):
            source = material.settling.source
            remark = Note("The critical velocity used by the methods that need one: {source}.", source=source)
            yield Paragraph(remark, "aside")

    def uncertainty(self) -> Iterator[Block]:
        findings = self.findings
        sentences = [budget.sentence(name, estimate) for name, estimate in findings.headlines()]
        if not any(sentences) and not findings.checks:
            return
        yield Heading(Note("Where the uncertainty comes from"))
        yield from self._picture("budget", Note("Each source's share of the variance of a result."))
        yield Bullets([sentence for sentence in sentences if sentence])
        if findings.checks:
            caption = Note("Monte Carlo check: {draws} draws, seed {seed}", **findings.draws)
            yield Table(tables.checks(findings.checks[:MOST_ROWS]), caption)

    def advice(self) -> Iterator[Block]:
        if suggestions := self.findings.advice:
            yield Heading(Note("What to measure next"))
            yield Table(tables.advice(suggestions), Note("The points that would add most."))
            yield Bullets(list(dict.fromkeys(suggestion.remark for suggestion in suggestions if suggestion.remark)))

    def conclusion(self) -> Iterator[Block]:
        yield Heading(Note("Conclusion"))
        answers = list(summary.answers(self.findings, self.stems))
        for answer in answers:
            if len(answers) > 1:
                yield Heading(answer.title, level=2)
            yield from map(Paragraph, answer.conclusion)
        if self._messages("danger"):
            yield Paragraph(Note("Resolve the dangers on the first page before relying on these results."), "pointer")
        if self.findings.simulated:
            yield Paragraph(Note("These are simulated data, not measurements."), "pointer")

    def appendix(self) -> Iterator[Block]:
        yield Heading(Note("Appendix"))
        if notes := self._messages("note"):
            yield Fold(Note("What was assumed"), [Bullets(notes, "aside")])
        if rankings := list(self._rankings()):
            yield Fold(Note("All methods, ranked"), rankings)
        if coefficients := list(self._coefficients()):
            yield Fold(Note("Coefficients"), coefficients)
        provenance = self.findings.provenance
        digests = [[entry["file"], entry["sha256"]] for entry in provenance["inputs"]]
        versions = ", ".join(f"{name} {version}" for name, version in provenance["versions"].items())
        checksums = Table(tables.Grid([Note("file"), "SHA-256"], digests), Note("The input files."))
        yield Fold(Note("Inputs"), [checksums, Listing(self.findings.campaign.rig.text), Listing(versions)])

    def _rankings(self) -> Iterator[Block]:
        for name, pipe in islice(self.findings.pipes.items(), MOST_DRAWN):
            if pipe.ranking:
                yield from _full_ranking(name or Note("Clean pipe"), pipe.ranking)
                yield Bullets(pipe.ranking.warnings, "aside")
        for name, material in self.findings.materials.items():
            if material.ranking:
                yield from _full_ranking(name, material.ranking)
            if material.ranking and material.settling.ranking:
                title = _titled(name, Note("Formulas for the critical velocity"))
                yield from _full_ranking(title, material.settling.ranking)
        for exhibit in self.exhibits:
            yield from _full_ranking(exhibit.title, exhibit.ranking)

    def _coefficients(self) -> Iterator[Block]:
        for name, pipe in self.findings.pipes.items():
            if pipe.fit:
                yield Table(tables.parameters(pipe.fit), name or Note("Clean pipe"))
                yield Formula(tables.formula(pipe.fit.method))
        for name, material in self.findings.materials.items():
            yield from _table(tables.refits(material.fits.values(), known_names=True), name)
        for name, trend in self.findings.trends.items():
            caption = join([Note("Kril and Chaltsev's β against d/D"), join([name, "a·(d/D)ⁿ"], " = ")], ": ")
            yield Table(tables.parameters(trend), caption)

    def _messages(self, level: Level) -> list[str]:
        return [message for message in self.findings.warnings if level_of(message) == level]

    def _picture(self, name: str, caption: str) -> Iterator[Picture]:
        """Show a figure if it was drawn, unless the first page has it already."""
        if name in self.figures and name != opening_figure(self.findings, self.stems).name:
            yield Picture(name, caption)
