"""Keeps the module paths of earlier releases importable.

It stands outside the four packages because `rig` and `correlations` need it and may import none of the others.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "correlations.airlift": "correlations.published.airlift",
    "correlations.borrowed": "correlations.published.borrowed",
    "correlations.friction": "correlations.published.friction",
    "correlations.gasterstadt": "correlations.published.gasterstadt",
    "correlations.isaev": "correlations.published.isaev",
    "correlations.kril_chaltsev": "correlations.published.kril_chaltsev",
    "correlations.line": "correlations.route.line",
    "correlations.notes": "correlations.messages",
    "correlations.sources": "correlations.published.sources",
    "correlations.textbook": "correlations.published.textbook",
    "pneulab.advice": "pneulab.jobs.advice",
    "pneulab.analysis": "pneulab.api",
    "pneulab.binding": "pneulab.jobs.binding",
    "pneulab.budget": "pneulab.text.budget",
    "pneulab.campaign": "pneulab.jobs.campaign",
    "pneulab.cli.output": "pneulab.output.terminal",
    "pneulab.comparing": "pneulab.jobs.compare",
    "pneulab.drift": "pneulab.jobs.drift",
    "pneulab.files": "pneulab.output.files",
    "pneulab.folder": "pneulab.output.folder",
    "pneulab.gross_errors": "fitting.studies.gross_errors",
    "pneulab.material": "fitting.studies.material",
    "pneulab.montecarlo": "pneulab.jobs.montecarlo",
    "pneulab.pipe": "fitting.studies.pipe",
    "pneulab.report.language": "pneulab.text.language",
    "pneulab.results": "pneulab.output.results",
    "pneulab.rounding": "pneulab.text.rounding",
    "pneulab.series": "fitting.studies.series",
    "pneulab.settling": "fitting.studies.blocking",
    "pneulab.spreadsheet": "pneulab.output.spreadsheet",
    "pneulab.table": "pneulab.jobs.table",
    "pneulab.venturi": "pneulab.jobs.calibrate",
    "rig.campaign": "rig.reduction.model",
    "rig.channels": "rig.reduction.channels",
    "rig.checks": "rig.reduction.input_checks",
    "rig.columns": "rig.readings.columns",
    "rig.decoding": "rig.text.decoding",
    "rig.equations": "rig.reduction.equations",
    "rig.logfile": "rig.log.writer",
    "rig.logformat": "rig.log.format",
    "rig.names": "rig.text.names",
    "rig.notes": "rig.messages",
    "rig.parts": "rig.rigfile.records",
    "rig.plausibility": "rig.reduction.result_checks",
    "rig.properties": "rig.reduction.properties",
    "rig.quantity": "rig.text.quantity",
    "rig.repeats": "rig.readings.repeats",
    "rig.schema": "rig.rigfile.keys",
    "rig.series": "rig.reduction.series",
    "rig.settings": "rig.rigfile.sections",
    "rig.sheets": "rig.reduction.loading",
    "rig.tomltext": "rig.text.toml",
    "rig.units": "rig.text.units",
}


class _Forwarder(MetaPathFinder, Loader):
    """Answers an import of an old path with the module at its new one."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


sys.meta_path.append(_Forwarder())
