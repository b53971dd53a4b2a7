"""The plot of a sieve analysis."""

import numpy as np

from correlations.materials import SieveAnalysis
from pneulab.plots.spec import BLUE, GREEN, RED, Axis, Line, Markers, Plot
from pneulab_base.messages import Note


def sieve_plot(sieve: SieveAnalysis) -> Plot:
    """Describe the share of the mass that passes each sieve, with the two mean sizes marked."""
    apertures = 1000 * sieve.apertures
    passing = 100 * sieve.passing
    whole_height = np.array([0.0, 100.0])
    sauter_mean = 1000 * sieve.sauter_mean
    mass_mean = 1000 * sieve.mass_mean
    sauter_name = Note("Sauter mean, {size:.3g} mm", size=sauter_mean)
    mass_name = Note("mass mean, {size:.3g} mm", size=mass_mean)
    layers = [
        Line(apertures, passing, colour=BLUE),
        Markers(apertures, passing, colour=BLUE, name=Note("sieves")),
        Line(np.full(2, sauter_mean), whole_height, dash="dashed", colour=RED, name=sauter_name),
        Line(np.full(2, mass_mean), whole_height, dash="dotted", colour=GREEN, name=mass_name),
    ]
    return Plot(Axis(Note("aperture, mm"), logarithmic=True), Axis(Note("mass passing, %"), -2.0, 102.0), layers)
