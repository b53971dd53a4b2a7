"""What the rig file and the readings make of each other, and at which field of the form each fault shows."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pneulab.app.task import USERS_FAULTS, OnStep
from pneulab.app.widgets import faults_of
from pneulab.app.workspace import Workspace
from pneulab.jobs.analysis.analyze import MAX_MATERIALS
from pneulab.project.document import value_at
from pneulab.project.sheets import look
from pneulab_base.messages import Note
from rig import load_rig, read_readings, reduce
from rig.errors import Fault
from rig.rigfile.form import Key
from rig.text.names import FLOWS, TAP, has_gauge, has_pipe_reading

NEEDED = Note("needed")
_STAND_INS = {"fluid.name": "density", "fluid.temperature": "density"}


@dataclass(frozen=True)
class Field:
    key: Key
    section: tuple[str, ...]  # as the file has it

    @property
    def name(self) -> str:
        return ".".join((*self.section, self.key.key))

    def is_blank(self, data: Any) -> bool:
        """Not given here or for a single instrument, and with no other key in its place."""
        table = value_at(data, self.section)
        tables = [table, *table.values()] if isinstance(table, dict) else []
        keys = (self.key.key, *self.key.excludes, _STAND_INS.get(self.name, ""))
        return all(value_at(each, (key,)) is None for key in keys for each in tables)


@dataclass(frozen=True, kw_only=True)
class Check:
    faults: Sequence[Fault] = ()
    warnings: Sequence[str] = ()
    materials: Sequence[str] = ()  # that the readings name
    wanted: Sequence[str] = ()  # what the columns call for. The readers would ask for these one stage at a time

    def remarks(self, fields: Mapping[str, Field], data: Any) -> dict[str, str]:
        """By field. `fields` has each by its name in lower case."""
        remarks: dict[str, str] = {
            name: NEEDED for name in self.wanted if name in fields and fields[name].is_blank(data)
        }
        for fault in self.faults:
            if not (field := fields.get(name := (fault.key or "").casefold())):
                continue
            if field.is_blank(data):  # where one of two keys is needed, mark the one that the form shows first
                others = (".".join((*field.section, other)).casefold() for other in field.key.excludes)
                usual = (other for other in others if other in fields and fields[other].key.common)
                remarks[name if field.key.common else next(usual, name)] = NEEDED
            else:
                remarks[name] = getattr(fault.text, "values", {}).get("cause", fault.text)
        return remarks

    def without_field(self, fields: Mapping[str, Field]) -> list[Fault]:
        return [fault for fault in self.faults if (fault.key or "").casefold() not in fields]


def check(workspace: Workspace, on_step: OnStep) -> Check:
    seen, document = [], workspace.folder.rig
    for name in workspace.readings:
        on_step(Note("Reading {file}", file=name), 0, 1)
        with suppress(*USERS_FAULTS):
            seen.append(look(workspace, name, most=1))
    materials = list(dict.fromkeys(name for each in seen for name in each.materials))[:MAX_MATERIALS]
    try:
        rig = load_rig(document.path)
        files = [workspace.folder.inside(name) for name in workspace.readings]
        warnings = reduce(rig, read_readings(rig, *files)).warnings if files else rig.warnings
    except USERS_FAULTS as error:
        names = {column.name for each in seen for column in each.columns if column.name}
        faults = faults_of(error) if document.path.exists() else ()
        return Check(faults=faults, materials=materials, wanted=list(_wanted(names, document.data())))
    return Check(warnings=warnings, materials=materials)


def _wanted(columns: set[str], data: Any) -> Iterator[str]:
    def lacks(*sections: str) -> bool:
        return all(value_at(data, (section,)) is None for section in sections)

    yield "fluid.name"
    if "temperature" not in columns:
        yield "fluid.temperature"
    if lacks("pipes"):
        yield "pipe.diameter"
    has_taps = any(TAP in name for name in columns)
    if has_pipe_reading(columns) and not has_taps and "test_length" not in columns and lacks("pipes", "fitting"):
        yield "pipe.test_length"
    if has_gauge(columns, "venturi") and columns.isdisjoint(FLOWS):
        yield "meter.kind"
    if any(name.startswith(("dh_", "h1_")) for name in columns):
        yield "manometers.liquid_density"
