"""The data files that ship with pneulab."""

from pathlib import Path

# Table 2's paper names neither pipe nor grain; these values are inferred from its computed columns.
WHEAT = {"pipe_diameter": 0.095, "particle_diameter": 4.5e-3, "terminal_velocity": 10.0, "particle_density": 1015 * 1.2}


def dataset(name: str) -> Path:
    """The path of a shipped file, by its name; the folder's README.md lists them.

    >>> dataset("gasterstadt-wheat.csv").is_file()
    True
    """
    package = Path(__file__).parent
    installed = package / "datasets"
    return (installed if installed.is_dir() else package.parent / "datasets") / name
