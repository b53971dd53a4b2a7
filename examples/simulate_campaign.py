"""Print the simulated campaign that the argument names: clean air, sand and gravel on Kril and Chaltsev's rig.

The solids rates are theirs. The solids follow Isaev's method with coefficients chosen for this simulation; they are
not properties of any real sand or gravel.
"""

import sys

import numpy as np

import rig
from correlations import METHODS
from pneulab import dataset

SEED = 1
PIPES = {
    "demo-campaign.csv": METHODS["colebrook"].with_values(relative_roughness=0.02 / 25.4),  # a chosen wall of 0.02 mm
    "simulated-campaign.csv": METHODS["kril-chaltsev-pipe"],  # their equation 37, which lies under a smooth pipe's
}
SOLIDS = {  # rates in kg/h, velocities in m/s, and the simulation's coefficients
    "sand": ((25.2, 43.56, 95.0), np.geomspace(9, 30, 8), {"impact_coefficient": 0.008, "wall_friction": 0.5}),
    "gravel": ((31.9, 54.97, 97.6), np.geomspace(7, 30, 12), {"impact_coefficient": 0.005, "wall_friction": 0.8}),
}


def campaign(file: str = "simulated-campaign.csv") -> str:
    setup = rig.load_rig(dataset("kril-chaltsev-rig.toml"))
    law, random = PIPES[file], np.random.default_rng(SEED)
    lines = ["series,material,solids_rate [kg/h],dh_venturi [mm],dh_pipe [mm],note"]

    def add(series: str, material: str, rate: float, velocity: np.ndarray, gradient: np.ndarray) -> None:
        exact = rig.expected_readings(setup, velocity, gradient)
        heights = 1000 * np.array([exact["dh_venturi"], exact["dh_pipe"]]) + random.normal(0, 0.5, (2, velocity.size))
        lines.extend(f"{series},{material},{rate:g},{venturi:.1f},{pipe:.1f},simulated" for venturi, pipe in heights.T)

    if file == "demo-campaign.csv":
        lines.append("zero,,0,0.0,0.0,simulated")  # as the manual advises: the manometers, read with no flow
    bore = setup.pipe.diameter.value
    velocity = np.geomspace(7, 32, 14)
    add("clean", "", 0, velocity, law(velocity=velocity, pipe_diameter=bore) * 1.2 * velocity**2 / (2 * bore))
    for name, (rates, velocity, coefficients) in SOLIDS.items():
        fixed = {"pipe_diameter": bore, "terminal_velocity": setup.materials[name]["terminal_velocity"].value}
        for rate in rates:
            fed = rate / 3600 * random.normal(1, 0.02, velocity.size)
            gradient = METHODS["isaev"].using(law)(velocity=velocity, solids_rate=fed, **fixed, **coefficients)
            add(f"{name}-{rate:.0f}", name, rate, velocity, gradient)
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    sys.stdout.write(campaign(*sys.argv[1:]))
