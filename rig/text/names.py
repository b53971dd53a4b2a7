"""One name for one quantity, and the other ways in which a table's header may spell it."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache

from rig.text.units import kind_of

GAUGES = ("venturi", "pipe", "reference")
FORMS = {"dp": "Pa", "dh": "m", "h1": "m", "h2": "m", "p1": "Pa", "p2": "Pa"}
TAP = "tap_"
"""With its key under [taps], the gauge name of a tap. Its column is then `dp_tap_KEY` or `dh_tap_KEY`."""
FLOWS = ("flow_rate", "mass_flow", "volume", "fluid_mass", "velocity")
"""The columns that give the flow without a meter's head. A row that has several takes the first."""

READINGS = {
    **{f"{form}_{gauge}": unit for gauge in GAUGES for form, unit in FORMS.items()},
    "velocity": "m/s",
    "flow_rate": "m^3/s",
    "mass_flow": "kg/s",
    "volume": "m^3",
    "fluid_mass": "kg",
    "duration": "s",
    "solids_rate": "kg/s",
    "solids_mass": "kg",
    "loading": "1",
    "temperature": "K",
    "pressure": "Pa",
    "meter_gauge_pressure": "Pa",
    "pipe_gauge_pressure": "Pa",
    "pipe_diameter": "m",
    "test_length": "m",
    "inclination": "rad",
    "roughness": "m",
    "dynamic_viscosity": "Pa*s",
    "fluid_density": "kg/m^3",
    "kinematic_viscosity": "m^2/s",
    "slope": "1",
    **{f"slope_{gauge}": "1" for gauge in GAUGES},
    "critical_velocity": "m/s",
    "velocity_ratio": "1",
}
"""The numeric columns of a readings file, with their SI units."""

NUMBERS = READINGS | {f"{name}_uncertainty": unit for name, unit in READINGS.items()}
TEXTS = ("series", "material", "note", "exclude", "flags", "pipe", "setting")
PASSED_OVER = ("time", "date", "point", "samples", *(f"{name}_scatter" for name in READINGS))
MEASURED = frozenset((*(f"{form}_{gauge}" for form in FORMS for gauge in GAUGES), *FLOWS))
"""A point's own readings of flow and pressure, as against its conditions."""
UNUSABLE = {
    **dict.fromkeys(("particle_diameter", "particle_density", "terminal_velocity"), "materials.NAME"),
    **dict.fromkeys(("throat_diameter", "inlet_diameter", "area_ratio", "discharge_coefficient"), "meter"),
    "liquid_density": "manometers",
    "width": "pipes.NAME",
}
"""Names that change the physics but cannot go by row, with the section of the rig file that holds each."""

_GAUGE_WORDS = {
    "venturi": "venturi meter orifice nozzle pitot диафрагма діафрагма u v вентури вентурі в",
    "pipe": "pipe p труба трубы труби трубе трубі тр",
    "reference": "reference ref эталон еталон",
}
_FORM_WORDS = {"dh": "dh Δh delta_h h перепад", "dp": "dp Δp delta_p", "h1": "h1", "h2": "h2", "p1": "p1", "p2": "p2"}
_SPELLINGS = {
    **{
        f"{form}_{gauge}": " ".join(a + b for a in prefixes.split() for b in suffixes.split())
        for form, prefixes in _FORM_WORDS.items()
        for gauge, suffixes in _GAUGE_WORDS.items()
    },
    "series": "серия серія",
    "material": "материал матеріал",
    "note": "notes comment comments remark remarks примечание примечания примітка примітки комментарий коментар",
    "exclude": "excluded исключить исключено виключити виключено вилучити",
    "time": "timestamp время час",
    "date": "дата",
    "point": "no № №_п/п №_з/п номер точка",
    "velocity": "air_velocity gas_velocity скорость скорость_воздуха швидкість швидкість_повітря",
    "flow_rate": "расход_воздуха расход_воды витрата_повітря витрата_води объемный_расход обʼємна_витрата",
    "solids_rate": "G_s расход_материала расход_твердого витрата_матеріалу витрата_твердого подача",
    "mass_flow": "mass_flow_rate air_rate массовый_расход_воздуха масова_витрата_повітря",
    "volume": "объем обʼєм",
    "fluid_mass": "water_mass масса_воды маса_води",
    "duration": "длительность продолжительность тривалість",
    "solids_mass": "масса_материала маса_матеріалу",
    "pipe": "труба",
    "test_length": "длина_участка довжина_ділянки",
    "inclination": "pipe_inclination наклон_трубы нахил_труби",
    "roughness": "шероховатость шорсткість",
    "dynamic_viscosity": "динамическая_вязкость динамічна_вʼязкість",
    "slope_venturi": "slope_meter",
    "temperature": "temp температура",
    "pressure": "давление тиск атмосферное_давление атмосферний_тиск",
    "fluid_density": "density плотность густина плотность_воздуха густина_повітря",
    "kinematic_viscosity": "кинематическая_вязкость кінематична_вʼязкість",
    "slope": "наклон нахил",
    "critical_velocity": "U_cr U_кр критическая_скорость критична_швидкість",
    "velocity_ratio": "",
    "reynolds": "Re reynolds_number число_Рейнольдса",
    "friction_factor": "λ lambda darcy_friction_factor friction_factor_darcy коэффициент_трения коефіцієнт_тертя",
    "pressure_gradient": "ΔP/L dP/L ΔP_m/L dP_m/L градиент_давления градієнт_тиску",
    "pipe_diameter": "diameter bore диаметр_трубы діаметр_труби",
    "particle_diameter": "d_s диаметр_частиц діаметр_частинок",
    "particle_density": "ρ_s плотность_частиц густина_частинок",
    "terminal_velocity": "W_s скорость_витания швидкість_витання",
    "loading": "расходная_концентрация витратна_концентрація",
    "gasterstadt": "",
    "relative_roughness": "",
    "drag_coefficient": "c_d",
}
# Too short or too loose to trust alone: these count only with a unit of the right kind.
_BY_UNIT = {
    "temperature": ("K", "t"),
    "time": ("s", "t"),
    "pressure": ("Pa", "p"),
    "velocity": ("m/s", "u v"),
    "flow_rate": ("m^3/s", "q flow расход витрата"),
    "solids_rate": ("kg/s", "расход витрата"),
    "fluid_density": ("kg/m^3", "ρ rho"),
    "kinematic_viscosity": ("m^2/s", "ν nu"),
}
_LOOKALIKES = str.maketrans("аеорсухіктмнв∆ё", "aeopcyxiktmhbδe", "ʼ")


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """What is left of a name without its case, spacing and punctuation, and with Cyrillic lookalikes made Latin."""
    folded = unicodedata.normalize("NFKC", text).casefold().translate(_LOOKALIKES)
    return re.sub(r"[^\w√]+|_", "", re.sub(r"^\?(?=\s?[hp])", "δ", folded))  # Excel saves Δ as ? in a code page


_NAMES = {key(spelling): name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_NAMES |= {key(name): name for name in (*_SPELLINGS, *NUMBERS, *TEXTS, *PASSED_OVER, *UNUSABLE)}
_SYMBOLS = {(key(symbol), unit): name for name, (unit, symbols) in _BY_UNIT.items() for symbol in symbols.split()}


def known_name(header: str, unit: str = "") -> str | None:
    """Our name for a column, or None if its header is none that we know."""
    folded = key(header)
    if (stem := folded.removesuffix("uncertainty")) != folded and stem in _NAMES:
        return f"{_NAMES[stem]}_uncertainty"
    name = _NAMES.get(folded) or _SYMBOLS.get((folded, kind_of(unit) or ""))
    return None if name == "pipe" and unit else name  # "pipe [mm]" is some reading, and not the pipe's name


def has_gauge(found: Collection[str], gauge: str) -> bool:
    return any(f"{form}_{gauge}" in found for form in FORMS)


def has_pipe_reading(found: Collection[str]) -> bool:
    return has_gauge(found, "pipe") or any(name.startswith((f"dp_{TAP}", f"dh_{TAP}")) for name in found)


def missing_columns(found: Collection[str], *, flow_only: bool = False) -> str | None:
    """The columns of which one more is needed for a test or a calibration; with `flow_only`, for the flow alone."""
    meter, flow = has_gauge(found, "venturi"), any(name in found for name in FLOWS)
    if not meter and not flow:
        return "dh_venturi, dp_venturi, flow_rate or velocity"
    if flow_only or has_pipe_reading(found) or (meter and (flow or has_gauge(found, "reference"))):
        return None
    return "dh_pipe or dp_pipe"


@lru_cache(maxsize=4096)
def split_header(text: str) -> tuple[str, str]:
    """The name and the unit in "dh [mm]", "dh (mm)", "Δh, мм", "dh_pipe / mm" or "dh_pipe_mm"."""
    text = " ".join(text.split())
    if len(text) > 200:
        return text, ""
    if match := re.fullmatch(r"(.*?)[ ,]*\[([^\[]*)\]", text):
        return match[1], match[2].strip()
    if known_name(text):
        return text, ""
    if (match := re.fullmatch(r"(.+?)[ ,]*\((.*)\)", text)) and (kind_of(match[2]) or known_name(match[1])):
        return match[1], match[2].strip()
    for gap in re.finditer(r" ?[,/] ?| in | в |[ _]", text):
        name, unit = text[: gap.start()], text[gap.end() :]
        known, kind, comma = known_name(name, unit), kind_of(unit), "," in gap[0]
        if (comma and (known or kind)) or (known and kind not in (None, "1")):
            return name, unit
    return text, ""
