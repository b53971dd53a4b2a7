"""The names of the columns of readings, and the other ways in which a table's header may spell them."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache
from itertools import product

from rig.errors import join_with_or
from rig.text.columns import COLUMNS, GAUGE_LABELS, READING_FORMS
from rig.text.columns import FLOWS as FLOWS
from rig.text.columns import LOSSES as LOSSES
from rig.text.units import kind_of

GAUGES = tuple(GAUGE_LABELS)
FORMS = {name: form.unit for name, form in READING_FORMS.items()}
"""The SI unit of each form of a gauge's reading, such as "dp" or "dh"."""
TAP = "tap_"
"""The prefix that makes a gauge's name of a key under [taps]. The tap's column is `dp_tap_KEY` or `dh_tap_KEY`."""

READINGS = {name: column.unit for name, column in COLUMNS.items() if column.role == "reading"}
"""The SI unit of each reading."""
NUMBERS = READINGS | {f"{name}_uncertainty": unit for name, unit in READINGS.items()}
"""The SI unit of each numeric column: the readings and their uncertainties."""
TEXTS = tuple(name for name, column in COLUMNS.items() if column.role == "text")
"""The columns whose text describes a row."""
PASSED_OVER = (
    *(name for name, column in COLUMNS.items() if column.role == "bookkeeping"),
    *(f"{name}_scatter" for name in READINGS),
)
"""The columns that are recognised but do not enter the reduction."""
MEASURED = frozenset((*(f"{form}_{gauge}" for form in FORMS for gauge in GAUGES), *FLOWS, *LOSSES))
"""The readings of flow and of pressure difference, as against the conditions under which they were taken."""
UNUSABLE = {
    **dict.fromkeys(("particle_diameter", "particle_density", "terminal_velocity"), "materials.NAME"),
    **dict.fromkeys(("throat_diameter", "inlet_diameter", "area_ratio", "discharge_coefficient"), "meter"),
    "flow_coefficient": "meter",
    "liquid_density": "manometers",
    "width": "pipes.NAME",
}
"""Quantities that would change the results but cannot vary by row, with the section of the rig file for each."""

_LONGEST_HEADER = 200  # characters: longer text is a remark, and is slow to search for a unit

# In the tables below, spaces separate the spellings. A gauge's column is any word for its form, followed by any word
# for its gauge, as in "Δh труба".
_GAUGE_WORDS = {
    "venturi": "venturi meter orifice nozzle pitot диафрагма діафрагма u v вентури вентурі в",
    "pipe": "pipe p труба трубы труби трубе трубі тр",
    "reference": "reference ref эталон еталон",
}
_FORM_WORDS = {"dh": "dh Δh delta_h h перепад", "dp": "dp Δp delta_p", "h1": "h1", "h2": "h2", "p1": "p1", "p2": "p2"}
# Every name is also a spelling of itself, so one with no others has "". Names such as "reynolds" are not readings:
# they are columns of tables of points.
_SPELLINGS = {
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
    "wall_shear_stress": "τ_w tau_w wall_shear касательное_напряжение дотичне_напруження",
    "fluid": "жидкость рідина",
    "pipe_diameter": "diameter bore диаметр_трубы діаметр_труби",
    "particle_diameter": "d_s диаметр_частиц діаметр_частинок",
    "particle_density": "ρ_s плотность_частиц густина_частинок",
    "terminal_velocity": "W_s скорость_витания швидкість_витання",
    "loading": "расходная_концентрация витратна_концентрація",
    "gasterstadt": "",
    "relative_roughness": "",
    "drag_coefficient": "c_d",
}
# These symbols are too short or too loose to trust alone. They count only with a unit of the kind given here.
_SYMBOLS = {
    "temperature": ("K", "t"),
    "time": ("s", "t"),
    "pressure": ("Pa", "p"),
    "velocity": ("m/s", "u v"),
    "flow_rate": ("m^3/s", "q flow расход витрата"),
    "solids_rate": ("kg/s", "расход витрата"),
    "fluid_density": ("kg/m^3", "ρ rho"),
    "kinematic_viscosity": ("m^2/s", "ν nu"),
}

# Cyrillic letters become the Latin ones that they look like, and the Ukrainian apostrophe is dropped.
_LOOKALIKES = str.maketrans("аеорсухіктмнв∆ё", "aeopcyxiktmhbδe", "ʼ")


@lru_cache(maxsize=4096)
def fold_name(text: str) -> str:
    """Return a name as it is compared: without case, spaces and punctuation, and with Cyrillic lookalikes made Latin.

    >>> fold_name("DH pipe") == fold_name("dh_pipe")
    True
    """
    folded = unicodedata.normalize("NFKC", text).casefold().translate(_LOOKALIKES)
    folded = re.sub(r"^\?(?=\s?[hp])", "δ", folded)  # Excel saves Δ as ? in a code page that lacks it.
    return re.sub(r"[^\w√]+|_", "", folded)


def _index_spellings() -> dict[str, str]:
    names = {}
    for form, gauge in product(_FORM_WORDS, _GAUGE_WORDS):
        for form_word, gauge_word in product(_FORM_WORDS[form].split(), _GAUGE_WORDS[gauge].split()):
            names[fold_name(form_word + gauge_word)] = f"{form}_{gauge}"
    for name, spellings in _SPELLINGS.items():
        for spelling in spellings.split():
            names[fold_name(spelling)] = name
    for name in (*_SPELLINGS, *NUMBERS, *TEXTS, *PASSED_OVER, *UNUSABLE):
        names[fold_name(name)] = name
    return names


_NAME_BY_SPELLING = _index_spellings()
_NAME_BY_SYMBOL_AND_UNIT = {
    (fold_name(symbol), unit): name for name, (unit, symbols) in _SYMBOLS.items() for symbol in symbols.split()
}


def known_name(header: str, unit: str = "") -> str | None:
    """Return our name for the column with this header and unit, or None if we do not know the header.

    >>> known_name("Δh труба"), known_name("t", "°C"), known_name("t", "s"), known_name("t")
    ('dh_pipe', 'temperature', 'time', None)
    """
    folded = fold_name(header)
    stem = folded.removesuffix("uncertainty")
    if stem != folded and stem in _NAME_BY_SPELLING:
        return f"{_NAME_BY_SPELLING[stem]}_uncertainty"
    name = _NAME_BY_SPELLING.get(folded) or _NAME_BY_SYMBOL_AND_UNIT.get((folded, kind_of(unit) or ""))
    if name in ("pipe", "fluid") and unit:  # "pipe [mm]" is some reading, and not a name.
        return None
    return name


def has_gauge(columns: Collection[str], gauge: str) -> bool:
    """Tell whether the columns hold a reading of this gauge, in any form."""
    return any(f"{form}_{gauge}" in columns for form in FORMS)


def has_flow(columns: Collection[str]) -> bool:
    """Tell whether the columns give the flow, directly or as the flow meter's reading."""
    return has_gauge(columns, "venturi") or any(name in columns for name in FLOWS)


def has_taps(columns: Collection[str]) -> bool:
    """Tell whether the columns hold the reading of a tap from a row of taps."""
    return any(name.startswith((f"dp_{TAP}", f"dh_{TAP}")) for name in columns)


def has_pipe_reading(columns: Collection[str]) -> bool:
    """Tell whether the columns give a difference of pressure along the pipe."""
    return has_gauge(columns, "pipe") or has_taps(columns)


def has_pipe_loss(columns: Collection[str]) -> bool:
    """Tell whether the columns give the pipe's loss in any form, a gradient or a shear stress included."""
    return has_pipe_reading(columns) or any(name in columns for name in LOSSES)


def missing_columns(columns: Collection[str], *, flow_only: bool = False) -> str | None:
    """Return the words for a column that is still needed, such as "dh_pipe or dp_pipe", or None if none is.

    A test of a pipe needs the flow and the pipe's reading. The calibration of a meter needs the meter's reading and
    a second measure of the flow. With `flow_only`, the flow alone is enough.
    """
    if not has_flow(columns):
        return join_with_or(("dh_venturi", "dp_venturi", "flow_rate", "velocity"))
    has_second_measure = any(name in columns for name in FLOWS) or has_gauge(columns, "reference")
    is_calibration = has_gauge(columns, "venturi") and has_second_measure
    if flow_only or is_calibration or has_pipe_loss(columns):
        return None
    return join_with_or(("dh_pipe", "dp_pipe"))


@lru_cache(maxsize=4096)
def split_header(text: str) -> tuple[str, str]:
    """Split a header into its name and its unit. The unit is "" if there is none.

    Square brackets always hold a unit. The other forms, "dh (mm)", "Δh, мм", "dh_pipe / mm" and "dh_pipe_mm", also
    occur in plain names, so they count only if the name or the unit is one that we know.

    >>> split_header("dh_pipe [mm]"), split_header("Δh, мм")
    (('dh_pipe', 'mm'), ('Δh', 'мм'))
    """
    text = " ".join(text.split())
    if len(text) > _LONGEST_HEADER:
        return text, ""
    if in_brackets := re.fullmatch(r"(.*?)[ ,]*\[([^\[]*)\]", text):
        return in_brackets[1], in_brackets[2].strip()
    before_remark = re.fullmatch(r"([^\[]+?)[ ,]*\[([^\[]*)\] ?([^\[\]]+)", text)  # as in "ΔP [Pa] (sensor)"
    if before_remark and kind_of(before_remark[2]) not in (None, "1"):
        return f"{before_remark[1]} {before_remark[3]}", before_remark[2].strip()
    if known_name(text):
        return text, ""
    in_parentheses = re.fullmatch(r"(.+?)[ ,]*\((.*)\)", text)
    if in_parentheses and (kind_of(in_parentheses[2]) or known_name(in_parentheses[1])):
        return in_parentheses[1], in_parentheses[2].strip()
    for separator in re.finditer(r" ?[,/] ?| in | в |[ _]", text):
        name = text[: separator.start()]
        unit = text[separator.end() :]
        if _separates_unit(separator[0], name, unit):
            return name, unit
    return text, ""


def _separates_unit(separator: str, name: str, unit: str) -> bool:
    """Judge a split. A comma is the usual sign before a unit, so it needs less evidence than a space or a slash."""
    is_known_name = known_name(name, unit) is not None
    unit_kind = kind_of(unit)
    if "," in separator:
        return is_known_name or unit_kind is not None
    return is_known_name and unit_kind not in (None, "1")
