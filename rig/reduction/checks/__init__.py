"""Checks of the readings before they are reduced, and of the points afterwards."""

from pneulab_base.messages import Level

NOTABLE_ERROR = 0.01
"""A relative error of this size is worth a warning, because it is about as large as that of a good meter."""
SERIOUS_ERROR = 0.05
"""A relative error of this size is a danger, because it is more than all the other errors of a rig together."""


def level_of_error(relative_error: float) -> Level:
    """Return the level of a message about an error of this relative size."""
    return "danger" if relative_error > SERIOUS_ERROR else "warning"
