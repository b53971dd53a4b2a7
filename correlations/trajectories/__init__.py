"""The Gasterstadt coefficient from the trajectories of particles in a plane channel.

`simulation` checks a `case` and runs it. `steady` lengthens the channel until the flow stops changing, `channel` shares
the particles between threads, and `kernel` moves them under the `forces`. `results` holds what comes out, and `methods`
and `taps` put the model to use. numba is loaded on the first run, not on import.

Equation numbers are those of the paper `published.sources.TRAJECTORIES`.
"""

from correlations.trajectories.results import Simulation
from correlations.trajectories.simulation import simulate, sweep

__all__ = ["Simulation", "simulate", "sweep"]
