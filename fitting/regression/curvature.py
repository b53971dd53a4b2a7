"""Telling a pipe's real curvature from outliers.

Over a wide range of Reynolds numbers, a real pipe's λ bends away from any simple law. That is no fault of the points.
"""

import math

import numpy as np

from pneulab_base.arrays import BoolArray, FloatArray

_TERMS_PER_DECADE = 1.5  # of Re, beyond a power law's two; so many follow the dip of Nikuradse's sand-roughened pipes
_POINTS_PER_TERM = 2  # with fewer, the curve would bend to meet any point
_POWER_LAW_TERMS = 2
_LARGEST_BEND = math.log(2)  # a point that is further from the others' power law is taken for a slipped digit
_WITHIN_SCATTER = 3.0  # standard deviations


def off_smooth_curve(reynolds: FloatArray, friction: FloatArray, suspects: BoolArray, least_miss: float) -> BoolArray:
    """Return those of the suspected turbulent points that no smooth curve shares with the sound ones.

    The curve is a polynomial in ln Re, fitted to ln λ. The wider the range, the more terms it has. The suspect that it
    misses most is set aside, again and again, until it meets the rest within the scatter of the sound points, or
    within the fraction `least_miss`.
    """
    decades = np.log10(reynolds / np.median(reynolds))
    terms = min(_POWER_LAW_TERMS + int(_TERMS_PER_DECADE * np.ptp(decades)), reynolds.size // _POINTS_PER_TERM)
    dof = np.sum(~suspects) - terms
    if terms <= _POWER_LAW_TERMS or dof < 1:
        return suspects
    log_friction = np.log(friction)

    def misses(term_count: int, fitted_rows: BoolArray) -> FloatArray:
        design = np.vander(decades, term_count)
        coefficients = np.linalg.lstsq(design[fitted_rows], log_friction[fitted_rows], rcond=None)[0]
        return np.abs(log_friction - design @ coefficients)

    scatter = np.sqrt(np.sum(misses(terms, ~suspects)[~suspects] ** 2) / dof)
    limit = max(_WITHIN_SCATTER * scatter, least_miss)
    outliers = suspects & (misses(_POWER_LAW_TERMS, ~suspects) > _LARGEST_BEND)
    while True:
        remaining_misses = np.where(suspects & ~outliers, misses(terms, ~outliers), 0.0)
        if remaining_misses.max() <= limit:
            return outliers
        outliers[np.argmax(remaining_misses)] = True
