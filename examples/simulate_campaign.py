"""Print the simulated campaign that the argument names: clean air, sand and gravel on Kril and Chaltsev's rig.

The solids rates are theirs. The solids follow Isaev's method with coefficients chosen for this simulation; they are
not properties of any real sand or gravel.
"""

import sys
from typing import NamedTuple

import numpy as np

import rig
from correlations import METHODS, Method
from pneulab import dataset

SEED = 1
AIR_DENSITY = 1.2  # kg/m³
READING_ERROR = 0.5  # mm, the standard deviation of a manometer's reading
FEED_ERROR = 0.02  # the relative standard deviation of the solids rate from point to point


class Pipe(NamedTuple):
    """The simulated pipe of one campaign."""

    law: Method
    has_zero_row: bool  # whether the manometers are also read with no flow, as the manual advises


class Material(NamedTuple):
    """A simulated material, and the series that are measured with it."""

    rates: tuple[float, ...]  # kg/h, one for each series
    velocities: np.ndarray  # m/s
    coefficients: dict[str, float]  # of Isaev's method


PIPES = {
    # This pipe's wall is given a roughness of 0.02 mm.
    "demo-campaign.csv": Pipe(METHODS["colebrook"].with_values(relative_roughness=0.02 / 25.4), has_zero_row=True),
    # This one follows their equation 37, which lies under the law of a smooth pipe.
    "simulated-campaign.csv": Pipe(METHODS["kril-chaltsev-pipe"], has_zero_row=False),
}
SOLIDS = {
    "sand": Material((25.2, 43.56, 95.0), np.geomspace(9, 30, 8), {"impact_coefficient": 0.008, "wall_friction": 0.5}),
    "gravel": Material(
        (31.9, 54.97, 97.6), np.geomspace(7, 30, 12), {"impact_coefficient": 0.005, "wall_friction": 0.8}
    ),
}


def campaign(file: str = "simulated-campaign.csv") -> str:
    """Return the text of the shipped file of this name."""
    setup = rig.load_rig(dataset("kril-chaltsev-rig.toml"))
    bore = setup.pipe.diameter.value
    pipe = PIPES[file]
    random = np.random.default_rng(SEED)
    lines = ["series,material,solids_rate [kg/h],dh_venturi [mm],dh_pipe [mm],note"]

    def add_series(series: str, material: str, rate: float, velocity: np.ndarray, gradient: np.ndarray) -> None:
        exact = rig.expected_readings(setup, velocity, gradient)
        exact_heights = 1000 * np.array([exact["dh_venturi"], exact["dh_pipe"]])
        heights = exact_heights + random.normal(0, READING_ERROR, exact_heights.shape)
        for dh_venturi, dh_pipe in heights.T:
            lines.append(f"{series},{material},{rate:g},{dh_venturi:.1f},{dh_pipe:.1f},simulated")

    if pipe.has_zero_row:
        lines.append("zero,,0,0.0,0.0,simulated")
    velocity = np.geomspace(7, 32, 14)
    friction_factor = pipe.law(velocity=velocity, pipe_diameter=bore)
    add_series("clean", "", 0, velocity, friction_factor * AIR_DENSITY * velocity**2 / (2 * bore))

    for name, material in SOLIDS.items():
        for rate in material.rates:
            gradient = METHODS["isaev"].using(pipe.law)(
                velocity=material.velocities,
                solids_rate=rate / 3600 * random.normal(1, FEED_ERROR, material.velocities.size),
                pipe_diameter=bore,
                terminal_velocity=setup.materials[name]["terminal_velocity"].value,
                **material.coefficients,
            )
            add_series(f"{name}-{rate:.0f}", name, rate, material.velocities, gradient)
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    sys.stdout.write(campaign(*sys.argv[1:]))
