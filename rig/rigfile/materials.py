"""Reading the [materials] of a rig file: their own values, a sieve analysis, or the name of a published material."""

from itertools import pairwise
from typing import Any, NamedTuple

from pneulab_base.messages import Message, Note
from rig.errors import InputError
from rig.rigfile.keys import HOME_SECTIONS, MATERIAL
from rig.rigfile.published_materials import PUBLISHED_MATERIALS
from rig.rigfile.sections import Section, read_quantity
from rig.text.quantity import Quantity, parse_quantity, written_unit
from rig.text.units import kind_of

Sieve = tuple[tuple[float, float], ...]
"""Each sieve's aperture in m with the amount retained on it, from the coarsest down. An aperture of 0 is the pan."""

_MOST_SIEVES = 100  # a full standard series has about 50
# A published terminal velocity holds only for the published particles, so any of these keys rules it out.
_DESCRIBE_OTHER_PARTICLES = ("particle_diameter", "particle_density", "sphericity", "sieve")


class Materials(NamedTuple):
    """All that a rig file says about its materials. The mappings are by the material's name."""

    properties: dict[str, dict[str, Quantity]]
    sieves: dict[str, Sieve]
    warnings: list[Message]


def read_materials(top: Section, widest_bore: float) -> Materials:
    """Read every [materials.NAME]. A particle must be smaller than `widest_bore`, in m."""
    tables = top.table("materials").named_tables(
        if_not_table=Note("a material's keys go under a line with its name, such as [materials.sand]."),
        if_name_taken=Note("each material needs a name of its own, whatever the letter case."),
    )
    materials = Materials({}, {}, [])
    for name, table in tables:
        section = table.with_keys(MATERIAL, HOME_SECTIONS)
        properties = section.quantities()
        if like := section.choice("like"):
            properties = _published_properties(section, like) | properties
            materials.warnings.append(_published_values_message(name, like))
        if "sieve" in section:
            with section.reporting_errors("sieve"):
                materials.sieves[name] = _read_sieve(section)
        size = properties.get("particle_diameter")
        if size and size.value >= widest_bore:
            cause = Note("a particle of {size:g} m does not fit in the pipe. Check its unit.", size=size.value)
            section.fault("particle_diameter", cause)
        materials.properties[name] = properties
    return materials


def _published_properties(section: Section, like: str) -> dict[str, Quantity]:
    published = PUBLISHED_MATERIALS[like]
    properties = {"particle_density": Quantity(published.particle_density)}
    if "sieve" not in section:
        properties["particle_diameter"] = Quantity(published.particle_diameter)
    if not any(key in section for key in _DESCRIBE_OTHER_PARTICLES):
        properties["terminal_velocity"] = Quantity(published.terminal_velocity)
    return properties


def _published_values_message(name: str, like: str) -> Message:
    published = PUBLISHED_MATERIALS[like]
    source = Note(
        "{material}: what you did not give is the paper's value for {like} in Kril and Chaltsev's Table 1 "
        "({size:g} mm, {density:g} kg/m³), and no measurement of your sample.",
        material=name,
        like=published.label,
        size=1000 * published.particle_diameter,
        density=published.particle_density,
    )
    field = f"materials.{name}.like"
    if not published.name_is_doubtful:
        return Message.note("material-from-paper", "{message}", message=source).with_field(field)
    return Message.warning(
        "material-from-paper",
        "{message} The paper seems to have swapped the names of styropor and polystyrene, so check the density.",
        message=source,
    ).with_field(field)


def _read_sieve(section: Section) -> Sieve:
    rows = section.values["sieve"]
    is_list_of_pairs = isinstance(rows, list) and all(isinstance(row, list) and len(row) == 2 for row in rows)
    if not is_list_of_pairs or not 2 <= len(rows) <= _MOST_SIEVES:
        cause = Note(
            "give from 2 to {most} pairs of an aperture and the mass retained, as in {example}.",
            most=_MOST_SIEVES,
            example=MATERIAL["sieve"].example,
        )
        raise InputError(cause)
    apertures = [read_quantity(aperture, MATERIAL["sieve"].limits).value for aperture, _ in rows]
    if any(finer >= coarser for coarser, finer in pairwise(apertures)):
        raise InputError(Note("list the sieves from the coarsest down, each once. The pan's aperture is 0."))
    amounts = _read_amounts([amount for _, amount in rows])
    if min(amounts) < 0 or max(amounts) == 0:
        raise InputError(Note("no mass may be negative, and at least one must be above 0."))
    return tuple(zip(apertures, amounts, strict=True))


def _read_amounts(written: list[Any]) -> list[float]:
    """Read the amounts on the sieves. Only their proportions count, so they may be masses, percentages or numbers."""
    values = [parse_quantity(amount, None).value for amount in written]
    units = {written_unit(amount) for amount, value in zip(written, values, strict=True) if value}
    if len(units) > 1 and any(not unit or kind_of(unit) != "kg" for unit in units):
        raise InputError(Note("give every mass with a unit, or all in the same way."))
    return values
