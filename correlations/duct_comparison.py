"""The comparison of four friction formulas for ventilation ducts, which needs no measurements."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from correlations.catalogue import DUCT_LAWS
from correlations.prediction import predict
from correlations.quantities import AIR_VISCOSITY
from pneulab_base.messages import Message

USUAL_BORES = (0.1, 0.2, 0.4)  # m
USUAL_VELOCITIES = (10.0, 12.5, 15.0, 17.5, 20.0, 22.5, 25.0, 27.5, 30.0)  # m/s
_SHEET_STEEL_ROUGHNESS = 1e-4  # m: galvanised, as Bless's formula assumes


@dataclass(frozen=True)
class DuctFriction:
    """The result of one formula in one duct at one velocity."""

    method: str  # the formula's name
    pipe_diameter: float  # m
    velocity: float  # m/s
    friction_factor: float  # Darcy's λ
    friction_per_metre: float  # λ/D, in 1/m
    in_range: bool | None  # None if the formula's range is not known


@dataclass(frozen=True)
class DuctComparison:
    """The results of all the formulas, with what they were given and what was assumed."""

    inputs: dict[str, float]  # the roughness in m and the kinematic viscosity in m²/s
    rows: tuple[DuctFriction, ...]  # by bore, then by velocity, then by formula
    warnings: tuple[Message, ...]


def compare_ducts(
    bores: Sequence[float] = USUAL_BORES,
    velocities: Sequence[float] = USUAL_VELOCITIES,
    *,
    roughness: float | None = None,
    kinematic_viscosity: float | None = None,
) -> DuctComparison:
    """Evaluate each formula for ducts at every bore and velocity.

    Duct designers tabulate λ/D, because the pressure gradient is Δp/L = (λ/D)·ρ·U²/2.

    Parameters
    ----------
    bores
        Diameters D, in m.
    velocities
        Velocities U of the air, in m/s.
    roughness
        Equivalent sand roughness, in m. By default it is 0.1 mm.
    kinematic_viscosity
        Kinematic viscosity, in m²/s. By default it is that of room air.

    References
    ----------
    Comparison of methods for calculating the friction coefficient in the ducts of aspiration systems (in Russian).
    """
    inputs = {"roughness": _SHEET_STEEL_ROUGHNESS, "kinematic_viscosity": AIR_VISCOSITY}
    warnings = []
    for name, given in (("roughness", roughness), ("kinematic_viscosity", kinematic_viscosity)):
        if given is None:
            warnings.append(
                Message.note(
                    "duct-default", "No {name} was given: {value:g} (SI) is used.", name=name, value=inputs[name]
                )
            )
        else:
            inputs[name] = given

    rows = []
    for bore, velocity, law in product(bores, velocities, DUCT_LAWS):
        prediction = predict(law, **inputs, pipe_diameter=bore, velocity=velocity)
        friction_factor = float(prediction.outputs["friction_factor"])
        rows.append(
            DuctFriction(law.name, bore, velocity, friction_factor, friction_factor / bore, prediction.in_range)
        )
    return DuctComparison(inputs, tuple(rows), tuple(warnings))
