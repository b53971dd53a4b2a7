"""Checking the rig file against the readings, and finding the field of the form at which each fault is shown."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pneulab.app.task import OnStep
from pneulab.jobs.analysis.analyze import MAX_MATERIALS
from pneulab.jobs.routes.file import build_route
from pneulab.project.document import value_at
from pneulab.project.faults import USER_ERRORS, faults_of
from pneulab.project.previews import preview_sheet
from pneulab.project.project import Project
from pneulab_base.messages import Note
from rig import load_rig, read_readings, reduce
from rig.errors import Fault
from rig.needs import Need, needs
from rig.readings.preview import Preview
from rig.rigfile.key import Key
from rig.rigfile.sections import standard_spelling

NEEDED = Note("needed")
"""The remark beside an empty field that must be filled in."""


@dataclass(frozen=True)
class Field:
    """One field of the rig's form."""

    key: Key
    section: tuple[str, ...]
    """The path of its section as the file spells it, such as ("venturi",) or ("materials", "Sand")."""

    @property
    def name(self) -> str:
        """The dotted key, such as "pipe.diameter"."""
        return self.name_of(self.key.name)

    def name_of(self, key_name: str) -> str:
        """Return the dotted name of a key in the same section."""
        return ".".join((*self.section, key_name))

    def is_blank(self, data: Any) -> bool:
        """Tell whether the file gives neither this key nor one in its place, here or in a section below this one."""
        table = value_at(data, self.section)
        if not isinstance(table, dict):
            return True
        names = (self.key.name, *self.key.alternatives, *self.key.unnecessary_with)
        for candidate in (table, *table.values()):  # A key of [manometers] may be under [manometers.pipe].
            if any(value_at(candidate, (name,)) is not None for name in names):
                return False
        return True


Fields = Mapping[str, Field]
"""The fields of a form, by their dotted names in lower case."""


@dataclass(frozen=True, kw_only=True)
class Check:
    """The result of checking the rig file against the readings."""

    faults: Sequence[Fault] = ()
    warnings: Sequence[str] = ()
    materials: Sequence[str] = ()
    """The materials that the readings name."""
    needs: Sequence[Need] = ()
    """The keys that the readings call for. It is empty if the readings could be reduced."""

    def remarks(self, fields: Fields, data: Any) -> dict[str, str]:
        """Return the remark to show beside each field that is wrong or needed. `data` is the rig file's TOML."""
        remarks: dict[str, str] = {}
        for need in self.needs:
            if need.required and need.key in fields and fields[need.key].is_blank(data):
                remarks[need.key] = NEEDED
        for fault in self.faults:
            name = _field_name(fault)
            if name not in fields:
                continue
            if fields[name].is_blank(data):
                remarks[_visible_alternative(fields[name], fields)] = NEEDED
            else:
                remarks[name] = fault.cause or fault.text
        return remarks

    def without_field(self, fields: Fields) -> list[Fault]:
        """Return the faults that belong to no field of the form."""
        return [fault for fault in self.faults if _field_name(fault) not in fields]


def _field_name(fault: Fault) -> str:
    return (fault.key or "").casefold()


def _visible_alternative(field: Field, fields: Fields) -> str:
    """Return the name of the field to mark where any one of several keys is needed: one that is not folded away."""
    for key_name in (field.key.name, *field.key.alternatives):
        name = field.name_of(key_name).casefold()
        if name in fields and fields[name].key.common:
            return name
    return field.name.casefold()


def check(project: Project, on_step: OnStep) -> Check:
    """Load the rig file and reduce the readings with it, to find what is wrong or still needed."""
    document = project.folder.rig
    previews = _preview_readings(project, on_step)
    materials = list(dict.fromkeys(name for preview in previews for name in preview.materials))[:MAX_MATERIALS]
    try:
        rig = load_rig(document.path)
        build_route(rig.route)  # This checks the order of the elements.
        files = project.reading_paths
        warnings = reduce(rig, read_readings(rig, *files)).warnings if files else rig.warnings
    except USER_ERRORS as error:
        faults = faults_of(error) if document.path.exists() else ()  # A file that is not yet begun is no fault.
        sections = [standard_spelling(name) for name in document.data()]
        return Check(faults=faults, materials=materials, needs=needs(previews, sections))
    return Check(warnings=warnings, materials=materials)


def _preview_readings(project: Project, on_step: OnStep) -> list[Preview]:
    previews = []
    for name in project.readings:
        on_step(Note("Reading {file}", file=name), 0, 1)
        with suppress(*USER_ERRORS):  # The reduction will meet the same fault, and report it.
            previews.append(preview_sheet(project.folder, name, most=1))
    return previews
