"""The names for people of what files and programs know by an identifier: columns, keys, methods and coefficients."""

from collections.abc import Iterable
from fnmatch import fnmatchcase

from correlations.catalogue import METHODS
from pneulab.text.language import Translate, translator
from pneulab_base.messages import Note, join
from pneulab_base.quantities import NAMES, name_of
from rig.rigfile.keys import SECTIONS
from rig.text.columns import COLUMNS, GAUGE_LABELS
from rig.text.names import TAP

COEFFICIENTS: dict[str, str] = {
    "impact_coefficient": Note("impact coefficient"),
    "wall_friction": Note("friction on the wall"),
    "fine_floor": Note("floor for fine solids"),
    "fine_rise": Note("rise for fine solids"),
    "fine_onset": Note("onset for fine solids"),
    "coarse_peak": Note("peak for coarse solids"),
    "coarse_decay": Note("decay for coarse solids"),
    "coarse_onset": Note("onset for coarse solids"),
    "magnus_factor": Note("factor of the Magnus force"),
    "contact_offset": Note("offset of the contact"),
    "collisions": Note("collisions between particles"),
    "k_n": Note("normal restitution"),
    "k_t": Note("tangential restitution"),
    "k_p": Note("restitution between particles"),
    "beta1": "β₁",
    "beta2": "β₂",
    "beta3": "β₃",
    "psi": "ψ",
    "b2": "b₂",
    "c0": "c₀",
}
"""The methods' coefficients whose identifier is more than a letter."""


def reader_translator(lang: str, users_names: Iterable[str] = ()) -> Translate:
    """Return a translator for people who see no files or commands. It words each identifier among a note's values.

    `users_names` are the user's own words, such as the names of materials. They stay, even if one is an identifier.
    """
    names = {
        **{name: column.label for name, column in COLUMNS.items()},
        **{name: method.label for name, method in METHODS.items()},
        **COEFFICIENTS,
        **NAMES,
        "clean": Note("clean pipe"),  # the reduction's name for a series without solids
        **{name: name for name in users_names},
    }
    return translator(lang, names)


def gauge_label(gauge: str) -> str:
    """Name a gauge: "venturi", "pipe", a tap's, or that of a plain column such as "flow_rate"."""
    if gauge.startswith(TAP):
        return Note("tap {name}", name=gauge.removeprefix(TAP))
    return GAUGE_LABELS.get(gauge) or column_label(gauge)


def column_label(column: str) -> str:
    """Name a column of readings or of points. An unknown one keeps its identifier."""
    if column in COLUMNS:
        return COLUMNS[column].label
    if column.endswith("_uncertainty"):
        return Note("uncertainty of: {reading}", reading=column_label(column.removesuffix("_uncertainty")))
    _form, _, gauge = column.partition("_")
    if gauge.startswith(TAP):
        return gauge_label(gauge)
    return name_of(column)


def key_label(dotted_key: str) -> str | None:
    """Name a key of the rig file, such as "materials.sand.particle_diameter". Return None for anything else."""
    path, _, key = dotted_key.rpartition(".")
    if path == "taps":
        return Note("position of the tap {name}", name=key)
    for name, section in SECTIONS.items():
        if key not in section.keys:
            continue
        label = section.keys[key].label
        if name.endswith(".NAME") and fnmatchcase(path, name.replace("NAME", "*")):
            return join([label, path.partition(".")[2]])
        if path in (name, section.other_name):
            is_plain_alone = name in ("pipe", "fluid", "fitting")
            return label if is_plain_alone else Note("{label} ({section})", label=label, section=section.title)
    return None
