import pytest
from routine_notes import particular

from rig import InputError, parse_rig, read_readings, reduce

SECTIONS = {
    "pipe": 'diameter = "25.4 mm"\ntest_length = "2 m"',
    "venturi": "area_ratio = 0.62\ncalibration_coefficient = 0.77",
    "manometers": 'liquid_density = "998.2 kg/m^3"',
    "fluid": 'density = "1.2 kg/m^3"\nkinematic_viscosity = "1.5e-5 m^2/s"',
    "materials.sand": 'particle_diameter = "0.37 mm"\nparticle_density = "2650 kg/m^3"',
}


class Lab:
    """Kril and Chaltsev's rig in a scratch folder. A keyword replaces a section, or with None removes it."""

    def __init__(self, folder):
        self.folder = folder

    def text(self, more="", **sections):
        chosen = SECTIONS | {name.replace("_", "."): body for name, body in sections.items()}
        return "".join(f"[{name}]\n{body}\n" for name, body in chosen.items() if body is not None) + more

    def rig(self, more="", **sections):
        return parse_rig(self.text(more, **sections), "rig.toml")

    def file(self, content, name="readings.csv"):
        path = self.folder / name
        path.write_bytes(content.encode("utf-8") if isinstance(content, str) else content)
        return path

    def reduce(self, content, more="", **sections):
        rig = self.rig(more, **sections)
        return reduce(rig, read_readings(rig, self.file(content)))

    def points(self, content, more="", **sections):
        return self.reduce(content, more, **sections).points

    def warnings(self, content, more="", **sections):
        return "\n".join(self.reduce(content, more, **sections).warnings)

    def refusal(self, content, more="", **sections):
        with pytest.raises(InputError) as error:
            self.reduce(content, more, **sections)
        return str(error.value)


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


@pytest.fixture
def samples(request):
    return request.config.rootpath / "tests" / "samples"


@pytest.fixture
def codes():
    """The codes of a reduction's warnings, with their levels."""
    return lambda reduction: {warning.code: warning.level for warning in particular(reduction.warnings)}
