import numpy as np
import pytest

from pneulab import dataset
from pneulab.cli import main

G = 9.80665


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with pytest.raises(SystemExit) as stop:
        main(["demo", "--out", str(folder)])
    assert not stop.value.code
    return folder


@pytest.fixture
def rig_file(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_bytes(dataset("kril-chaltsev-rig.toml").read_bytes())
    return path


@pytest.fixture
def sheet(tmp_path):
    """Writes noise-free simulated readings for the paper's rig: equations 35 to 37, and a constant K."""

    def write(name="readings.csv", clean=10, solids=(), scale=1.0, typo=None, k=0.4):
        lines = ["series,material,solids_rate [kg/h],dh_venturi [mm],dh_pipe [mm]"]
        for material, rate, count in (("", 0, clean), *solids):
            for velocity in np.linspace(10, 30, count):
                gradient = scale * 0.2122 / (velocity * 0.0254 / 1.5e-5) ** 0.2267 * 1.2 * velocity**2 / (2 * 0.0254)
                gradient *= 1 + k * rate / 3600 / (1.2 * velocity * np.pi / 4 * 0.0254**2)
                venturi = (velocity / (0.77 * 0.62)) ** 2 * 0.38 * 1.2 / (2 * G * 998.2)
                pipe = gradient * 2 / (G * 998.2) * (10 if len(lines) + 1 == typo else 1)
                lines.append(f"s{rate},{material},{rate},{1000 * venturi:.9f},{1000 * pipe:.9f}")
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / name

    return write
