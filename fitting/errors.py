"""The error that this package raises."""

from correlations.errors import MethodError


class FitError(MethodError):
    """An error for points, a request or a saved calibration that cannot be used. It names the cause and the remedy."""
