"""A bulk material as a lab describes it: by a sieve analysis, a sphericity and its Geldart group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from correlations.errors import MethodError
from correlations.particles import SPHERICITY_RANGE, sphericity_from_settling
from correlations.scope import derive
from pneulab_base.arrays import FloatArray
from pneulab_base.messages import Message, Note

GeldartGroup = Literal["A", "B", "D"]

# Geldart's chart shows the edge of the cohesive group C only as a drawn band, so this size is our own cautious limit.
_MAY_BE_COHESIVE = 50e-6  # m
# An end fraction has only one known aperture. If the two hold more than this share of the mass, the means are rough.
_NOTABLE_END_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class SieveAnalysis:
    """The mass of a sample in each range of sizes, from the coarsest range down."""

    sizes: FloatArray
    """The size that stands for each range, in m."""
    shares: FloatArray
    """The fraction of the mass in each range."""
    apertures: FloatArray
    """The sieves' apertures in m, without the pan."""
    passing: FloatArray
    """The fraction of the mass that passed each of those sieves."""
    end_share: float
    """The fraction that stayed on the top sieve or fell into the pan."""

    @classmethod
    def of(cls, retained: Sequence[Sequence[float]]) -> Self:
        """Build the analysis from pairs of an aperture in m and the mass retained on it, from the coarsest sieve down.

        An aperture of 0 is the pan. What lies between two sieves has the size √(aᵢ·aᵢ₊₁). What stays on the top
        sieve is given that sieve's aperture, and what is in the pan half of the finest aperture.
        """
        apertures, masses = np.array(retained, dtype=float).reshape(-1, 2).T
        is_sieve = apertures > 0
        if not is_sieve.any() or np.any(np.diff(apertures) >= 0) or np.any(apertures < 0):
            raise MethodError(Note("The sieves must be listed from the coarsest down, each aperture once."))
        if np.any(masses < 0) or not masses.sum() > 0:
            raise MethodError(Note("The masses on the sieves must not be negative, and at least one must be above 0."))
        shares = masses / masses.sum()
        sieve_above = np.append(apertures[0], apertures[:-1])
        sizes = np.where(is_sieve, np.sqrt(sieve_above * apertures), sieve_above / 2)
        passing = np.clip(1 - np.cumsum(shares), 0, 1)
        end_share = float(shares[0] + shares[~is_sieve].sum())
        return cls(sizes, shares, apertures[is_sieve], passing[is_sieve], end_share)

    @property
    def sauter_mean(self) -> float:
        """The size 1/Σ(xᵢ/dᵢ) in m. Equal spheres of this size have the sample's surface for each unit of mass."""
        return float(1 / np.sum(self.shares / self.sizes))

    @property
    def mass_mean(self) -> float:
        """The size Σxᵢ·dᵢ in m."""
        return float(np.sum(self.shares * self.sizes))

    def as_dict(self) -> dict[str, Any]:
        """Return the analysis as results.json has it."""
        curve = {"apertures": self.apertures.tolist(), "passing": self.passing.tolist()}
        return {"sauter_mean": self.sauter_mean, "mass_mean": self.mass_mean, **curve}


def geldart_group(particle_diameter: float, particle_density: float, fluid_density: float) -> GeldartGroup:
    """Return the group in which Geldart's chart puts a powder, by how it fluidises.

        A while Δρ·d < 225,    D once Δρ·d² > 10⁶,    and B between;    d in µm, and Δρ = ρs − ρ in g/cm³

    Group A aerates easily, B bubbles like sand, and D is coarse. The cohesive group C has no formula.

    Parameters
    ----------
    particle_diameter
        The Sauter mean d, in m.
    particle_density, fluid_density
        The densities ρs of one particle and ρ of the gas, in kg/m³.

    References
    ----------
    Geldart (1973), as the chemics library gives him.
    """
    microns = particle_diameter * 1e6
    density_difference = (particle_density - fluid_density) / 1000
    if density_difference * microns**2 > 1e6:  # A large, light bead meets both conditions, and is coarse.
        return "D"
    return "A" if density_difference * microns < 225 else "B"


@dataclass(frozen=True, eq=False)
class Particles:
    """What is known about a material's particles. A value is None if it does not follow from what was given."""

    particle_diameter: float | None
    particle_density: float | None
    terminal_velocity: float | None
    sphericity: float | None
    shape_from: Literal["given", "terminal_velocity", "assumed"]
    """Where the sphericity comes from. "assumed" means that only a sphere was assumed."""
    geldart_group: GeldartGroup | None
    sieve: SieveAnalysis | None
    warnings: tuple[Message, ...]

    def as_dict(self) -> dict[str, Any]:
        """Return the description as results.json has it."""
        names = ("particle_diameter", "particle_density", "terminal_velocity", "sphericity", "shape_from")
        sieve = self.sieve.as_dict() if self.sieve else None
        return {**{name: getattr(self, name) for name in names}, "geldart_group": self.geldart_group, "sieve": sieve}


def describe_particles(values: Mapping[str, float], sieve: SieveAnalysis | None = None) -> Particles:
    """Describe a material from those of its properties that are known.

    `values` has `fluid_density` and `kinematic_viscosity`, and any of `particle_diameter`, `particle_density`,
    `terminal_velocity` and `sphericity`, in SI units.
    """
    size = values.get("particle_diameter")
    density = values.get("particle_density")
    terminal_velocity = derive("terminal_velocity", values)
    sphericity = values.get("sphericity")
    shape_from: Literal["given", "terminal_velocity", "assumed"] = "assumed" if sphericity is None else "given"
    if sphericity is None and "terminal_velocity" in values:
        shape_from = "terminal_velocity"
        sphericity = _inferred_sphericity(values)

    group = None
    warnings = []
    if size and density:
        sauter_mean = sieve.sauter_mean if sieve else size
        group = geldart_group(sauter_mean, density, values["fluid_density"])
        if sauter_mean < _MAY_BE_COHESIVE:
            warnings.append(_COHESIVE)
    if sphericity is not None and sphericity < SPHERICITY_RANGE[0] and "terminal_velocity" not in values:
        warnings.append(_VERY_FLAT)
    if sieve and sieve.end_share > _NOTABLE_END_SHARE:
        warnings.append(
            Message.warning(
                "sieve-open-ended",
                "{percent:.0f} % of the sample stayed on the top sieve or fell into the pan, where its size is not "
                "known. The mean sizes are therefore rough. Add a coarser or a finer sieve.",
                percent=100 * sieve.end_share,
            )
        )
    velocity = None if terminal_velocity is None else float(terminal_velocity)
    return Particles(size, density, velocity, sphericity, shape_from, group, sieve, tuple(warnings))


def _inferred_sphericity(values: Mapping[str, float]) -> float | None:
    """Return the sphericity that explains the measured terminal velocity, or None if it is not from 0.5 to 1."""
    if "particle_diameter" not in values or "particle_density" not in values:
        return None
    names = ("terminal_velocity", "particle_diameter", "particle_density", "fluid_density", "kinematic_viscosity")
    with np.errstate(all="ignore"):
        sphericity = float(sphericity_from_settling(*(values[name] for name in names)))
    lowest, highest = SPHERICITY_RANGE
    return sphericity if lowest <= sphericity <= highest else None


_COHESIVE = Message.warning(
    "may-be-cohesive",
    "The powder is finer than 50 µm, so it may be cohesive (Geldart's group C). It can then form lumps and coat the "
    "wall, which none of the methods allows for. Rely on tests with this very powder.",
)
_VERY_FLAT = Message.warning(
    "sphericity-low",
    "The sphericity is under 0.5, where the formula for the terminal velocity ends. Measure the terminal velocity.",
)
