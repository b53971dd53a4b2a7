"""The data files that ship with pneulab."""

from pathlib import Path

# The conditions of gasterstadt-wheat.csv, in SI. The paper that prints that table describes neither the pipe nor the
# grain, so these values are inferred from the table's computed columns.
WHEAT = {
    "pipe_diameter": 0.095,
    "particle_diameter": 4.5e-3,
    "terminal_velocity": 10.0,
    "particle_density": 1015 * 1.2,  # the ratio of the grain's density to the air's, times the air's
}


def dataset(name: str) -> Path:
    """Return the path of a data file that ships with pneulab. The README.md beside them lists their names.

    >>> dataset("gasterstadt-wheat.csv").is_file()
    True
    """
    package = Path(__file__).parent
    installed = package / "datasets"
    return (installed if installed.is_dir() else package.parent / "datasets") / name
