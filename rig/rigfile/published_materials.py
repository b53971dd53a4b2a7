"""The ten materials of Kril and Chaltsev's Table 1, as printed. A rig file names one with `like`."""

from typing import NamedTuple

from pneulab_base.messages import Note


class PublishedMaterial(NamedTuple):
    """One row of the table, in SI."""

    label: Note
    particle_diameter: float  # m
    particle_density: float  # kg/m³
    terminal_velocity: float  # m/s, in air
    name_is_doubtful: bool = False  # Solid polystyrene has 1050 kg/m³, so two rows seem to have each other's names.


PUBLISHED_MATERIALS = {
    "cement": PublishedMaterial(Note("cement"), 0.021e-3, 3060, 0.0408),
    "ash": PublishedMaterial(Note("ash"), 0.023e-3, 2400, 0.0384),
    "coal dust": PublishedMaterial(Note("coal dust"), 0.05e-3, 1600, 0.121),
    "iron ore concentrate": PublishedMaterial(Note("iron ore concentrate"), 0.08e-3, 4500, 0.493),
    "sand": PublishedMaterial(Note("sand"), 0.37e-3, 2650, 2.23),
    "bran": PublishedMaterial(Note("bran"), 1e-3, 1000, 2.86),
    "gravel": PublishedMaterial(Note("gravel"), 1.23e-3, 2700, 5.61),
    "styropor": PublishedMaterial(Note("styropor"), 2.385e-3, 1050, 4.99, name_is_doubtful=True),
    "polystyrene": PublishedMaterial(Note("polystyrene"), 5e-3, 595, 4.98, name_is_doubtful=True),
    "soya": PublishedMaterial(Note("soya"), 7e-3, 1100, 6.77),
}
