import hashlib
import re

import pytest
from pytest import approx

from pneulab.text.language import say, translator
from pneulab_base.messages import error_text
from rig import InputError, fluid_properties, load_rig, parse_rig, read_readings, reduce


def test_the_format_1_sample_still_loads(samples):
    path = samples / "rig-format-1.toml"
    rig = load_rig(path)
    assert rig.sha256 == hashlib.sha256(path.read_bytes()).hexdigest()
    assert (rig.pipe.test_length.uncertainty, rig.pipe.max_velocity) == (0.002, 32)
    assert rig.materials["sand"]["terminal_velocity"].uncertainty == 0.1
    assert rig.instruments[0]["port"] == "COM3"
    reduction = reduce(rig, read_readings(rig, samples / "rig-readings.csv"))
    assert reduction.points.friction_factor[0] == approx(0.025410, rel=1e-4)
    assert [warning.code for warning in reduction.warnings] == ["zeros-used", "meter-inlet-assumed"]


def test_the_sample_with_taps_and_an_orifice_still_loads(samples):
    rig = load_rig(samples / "rig-format-1-taps.toml")
    assert (rig.meter.kind, rig.meter.reynolds_term.value, rig.pipe.includes_gas_weight) == ("orifice", -0.0171, True)
    assert (list(rig.taps), rig.gauges["tap_p2"].reading_uncertainty.value) == (["p1", "p2", "p3"], 2)
    assert (rig.pipes["duct"].diameter.value, rig.warnings) == (approx(0.2 / 3), ())


def test_keys_are_located(lab):
    rig = lab.rig('[[instruments]]\nport = "a"\n[[instruments]]\nport = "b"\n[instruments.fields]\ndh_pipe = "mm"\n')
    assert rig.locate("venturi", "calibration_coefficient") == "rig.toml, line 6"
    assert rig.locate("instruments", 1, "port") == "rig.toml, line 18"
    assert rig.locate("instruments", 1, "fields", "dh_pipe") == "rig.toml, line 20"
    assert rig.locate("fluid", "absent") == "rig.toml, line 9"
    assert rig.locate("absent") == "rig.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1251"])
def test_as_notepad_saves_it(lab, encoding):
    text = (
        "# Стенд №2\r\n[Pipe]\r\nDiameter = “25,4 ± 0,1 мм”\r\n"
        '[fluid]\r\nname = «Воздух»\r\ntemperature = "20 °С"\r\n'
        '[materials.песок]\r\nparticle_diameter = "2,385 мм"\r\n'
    )
    rig = load_rig(lab.file(text.encode(encoding), "rig.toml"))
    assert rig.pipe.diameter.value == approx(0.0254)
    assert rig.materials["песок"]["particle_diameter"].value == approx(0.002385)
    assert (rig.fluid.name, rig.warnings) == ("air", ())


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"pipe": 'diametr = "25 mm"'}, ["line 2", "Did you mean 'diameter'?"]),
        ({"pipe": 'diameter = "25 mm"\nliquid_density = 998'}, ["line 3", "belongs under [manometers]"]),
        ({"pipe": None, "pipes": 'diameter = "25 mm"'}, ["Did you mean 'pipe'?"]),
        ({"pipe": "diameter = 25.4"}, ["line 2", '"25.4 mm"']),
        ({"pipe": "diameter = 25.4 mm"}, ["line 2", 'diameter = "25.4 mm"']),
        ({"pipe": "diameter = 0.02\ndiameter = 0.03"}, ["line 3", "twice"]),
        ({"pipe": "diameter = 0.02\nroughness = 0.05"}, ["fifth of the bore"]),
        ({"pipe": "diameter = 0.02\nmin_velocity = 9\nmax_velocity = 8"}, ["above min_velocity"]),
        ({"pipe": "diameter = [1]"}, ["not a quantity"]),
        ({"venturi": "area_ratio = 0,62"}, ["line 5", '"0,62"']),
        ({"venturi": "area_ratio = 62"}, ["plausible"]),
        ({"venturi": 'throat_diameter = "42 mm"'}, ["narrower than the inlet"]),
        ({"venturi": "area_ratio = 0.6\nthroat_diameter = 0.02"}, ["Keep one"]),
        ({"venturi": "area_ratio = 0.6\ncalibration_coefficient = 0.7\ndischarge_coefficient = 0.9"}, ["Keep one"]),
        ({"venturi": 'area_ratio = 0.6\ncalibration_coefficient = "0.77 ± 1.5"'}, ["Is a %"]),
        ({"pipe": 'width = "30 mm"', "venturi": None}, ["needs height"]),
        ({"pipe": "diameter = 0.02\nwidth = 0.03\nheight = 0.01", "venturi": None}, ["Keep one"]),
        ({"pipe": 'diameter = "15 mm"\narea = "30 mm^2"', "venturi": None}, ["no duct has"]),
        ({"pipe": "width = 0.03\nheight = 0.01"}, ["needs inlet_diameter"]),
        ({"pipe": 'diameter = 0.02\nincludes_gas_weight = "maybe"'}, ["true, false"]),
        ({"meter": 'kind = "orifice"\narea_ratio = 0.3'}, ["Keep one"]),
        ({"venturi": None, "meter": "area_ratio = 0.3"}, ["needs kind"]),
        ({"venturi": None, "meter": 'kind = "orifise"'}, ["Did you mean 'orifice'?"]),
        ({"venturi": None, "meter": 'kind = "pitot"\narea_ratio = 0.3'}, ["no such key"]),
        ({"taps": 'p1 = "2 m"'}, ["from 2 to 100 taps"]),
        ({"taps": 'p1 = "2 m"\np2 = "200 cm"'}, ["same distance"]),
        ({"taps": 'p1 = "2 m"\npressure = "3 m"'}, ["another reading"]),
        ({"taps": "p1 = 2\np2 = 3", "fitting": ""}, ["[[route]]"]),
        ({"pipes_wide": "diameter = 50"}, ["pipes.wide.diameter", '"50 mm"']),
        ({"sensors_duration": 'reading_uncertainty = "1 kg"'}, ["s or %"]),
        ({"manometers": "inclination = 30"}, ['"30 deg"']),
        ({"manometers": "slope = 5"}, ["0.2 for a 1:5"]),
        ({"manometers": 'zero = "2 kg"'}, ["mm or Pa"]),
        ({"manometers": 'reading_uncertainty = "-1 mm"'}, ["not negative"]),
        ({"feeder": "reading_uncertainty = 2"}, ["kg/h or %"]),
        ({"fluid": 'name = "air"\ntemperature = 20'}, ['"20 °C"']),
        ({"fluid": 'name = "air"\npressure = 101.3'}, ["absolute"]),
        ({"fluid": 'name = "water"\ntemperature = "150 °C"'}, ["0 to 100 °C"]),
        ({"fluid": 'name = "oil"'}, ["only air and water"]),
        ({"fluid": None}, ["[fluid] needs"]),
        ({"materials_sand": "particle_density = 2.65"}, ["plausible"]),
        ({"materials_sand": "particle_diameter = 0.1"}, ["does not fit"]),
        ({"materials_Sand": ""}, ["a name of its own"]),
        ({"columns": "dh_pipa = 2"}, ["Did you mean 'dh_pipe'?"]),
        ({"columns": "dh_pipe = 0"}, ["number from 1"]),
        ({"columns": 'dp_pipe = { column = 1, unit = "mm" }'}, ["a pressure is needed"]),
        ({"instruments": 'port = "COM3"'}, ["double brackets"]),
        ({"columns": 'note = "C:\\data"'}, ["single quotes"]),
    ],
)
def test_one_fault_gives_one_message(lab, sections, words):
    with pytest.raises(InputError) as error:
        lab.rig(**sections)
    assert "\n" not in str(error.value)
    assert all(word in str(error.value) for word in words), error.value


def test_all_faults_come_at_once(lab):
    with pytest.raises(InputError, match=r"(?s)3 faults.*line 2.*line 4.*line 6"):
        lab.rig(pipe="diameter = 25.4", venturi="area_ration = 0.6", manometers='liquid_density = "1 m"')


def test_a_fault_knows_its_key_and_can_be_translated(lab):
    with pytest.raises(InputError) as error:
        lab.rig(pipe="diameter = 25.4", venturi="", fluid='name = "air"\ncolour = 1')
    faults = error.value.faults
    assert [(each.key, each.line) for each in faults] == [
        ("pipe.diameter", 2),
        ("venturi.area_ratio", 3),
        ("fluid.colour", 9),
    ]
    assert not any(re.search(r"\b(line|is|needs|the)\b", say(translator("uk"), each.text)) for each in faults)


def in_russian(error):
    """Return an error's whole text in Russian, without the user's own words, which stand in quotes."""
    return re.sub(r"'[^']*'|\"[^\"]*\"", "", say(translator("ru"), error_text(error)))


@pytest.mark.parametrize(
    "line",
    ["diameter = 25.4 mm", "diameter =", "just words", 'diameter = "25 mm', "a = 1\na = 2", 'note = "C:\\data"'],
)
def test_an_error_of_syntax_can_be_translated_and_knows_its_line(line):
    with pytest.raises(InputError) as error:
        parse_rig(f"[pipe]\n{line}\n")
    assert set(re.findall("[A-Za-z]{2,}", in_russian(error.value))) <= {"rig", "toml", "diameter"}
    assert (error.value.faults[0].file, error.value.faults[0].line) == ("rig.toml", 2 + line.count("\n"))


def test_a_long_list_of_faults_is_translated_as_a_whole():
    text = "".join(f"[materials.m{number}]\nk_n = 5\n" for number in range(22))
    with pytest.raises(InputError, match=r"(?s)^24 faults to mend:\n- .*\n- and 4 more\.$") as error:
        parse_rig(text)
    assert not re.search(r"\b(faults|more|line|is|needs|with)\b", in_russian(error.value))


@pytest.mark.parametrize(
    ("meter", "code"),
    [
        ('kind = "Pitot"\ndischarge_coefficient = 1', "pitot-reads-local-velocity"),
        ('kind = "orifice"\narea_ratio = 0.3\ndischarge_coefficient = 0.98', "coefficient-implausible"),
        ('kind = "bell mouth"\ndischarge_coefficient = 1.1', "coefficient-implausible"),
    ],
)
def test_a_coefficient_of_another_kind_of_meter_is_warned_of(lab, meter, code):
    assert [warning.code for warning in lab.rig(venturi=None, meter=meter).warnings] == [code]


def test_a_newer_format_is_refused(lab):
    with pytest.raises(InputError, match="Upgrade"):
        load_rig(lab.file("format = 2\n" + lab.text(), "rig.toml"))


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("calibration_coefficient = 0.77", None),
        ("discharge_coefficient = 0.98", None),
        ("calibration_coefficient = 0.98", "27 % too high"),
        ("discharge_coefficient = 1.069", "C = 1.069 exceeds 1"),
    ],
)
def test_a_coefficient_above_one_is_warned_of(lab, line, warning):
    warnings = lab.rig(venturi=f"area_ratio = 0.62\n{line}").warnings
    assert [warning in each for each in warnings] == ([True] if warning else [])


# Water: IAPWS-95 and the IAPWS 2008 viscosity. Air: Lemmon's equation of state and viscosity.
# Both as the `iapws` package, 1.5.5, computes them at 101.325 kPa.
@pytest.mark.parametrize(
    ("name", "kelvin", "density", "viscosity", "tolerances"),
    [
        ("water", 275, 999.938, 1.68194e-3, (1e-5, 1e-4)),
        ("water", 293.15, 998.207, 1.00160e-3, (1e-5, 1e-4)),
        ("water", 363.15, 965.310, 3.14175e-4, (1e-5, 1e-4)),
        ("air", 253.15, 1.39565, 1.62012e-5, (1e-3, 1e-2)),
        ("air", 293.15, 1.20458, 1.82057e-5, (1e-3, 1e-2)),
        ("air", 353.15, 0.99952, 2.10089e-5, (1e-3, 1e-2)),
    ],
)
def test_fluid_properties(lab, name, kelvin, density, viscosity, tolerances):
    rho, nu = fluid_properties(lab.rig(fluid=f'name = "{name}"\ntemperature = {kelvin}'))
    assert rho == approx(density, rel=tolerances[0])
    assert rho * nu == approx(viscosity, rel=tolerances[1])
