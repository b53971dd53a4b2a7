"""One name for one quantity, and the other ways in which a table's header may spell it."""

import re
import unicodedata
from functools import lru_cache

from rig.text.units import kind_of

GAUGES = ("venturi", "pipe", "reference")
FORMS = {"dp": "Pa", "dh": "m", "h1": "m", "h2": "m"}

READINGS = {
    **{f"{form}_{gauge}": unit for gauge in GAUGES for form, unit in FORMS.items()},
    "velocity": "m/s",
    "flow_rate": "m^3/s",
    "solids_rate": "kg/s",
    "temperature": "K",
    "pressure": "Pa",
    "fluid_density": "kg/m^3",
    "kinematic_viscosity": "m^2/s",
    "slope": "1",
    **{f"slope_{gauge}": "1" for gauge in GAUGES},
    "critical_velocity": "m/s",
    "velocity_ratio": "1",
}
"""The numeric columns of a readings file, with their SI units."""

NUMBERS = READINGS | {f"{name}_uncertainty": unit for name, unit in READINGS.items()}
TEXTS = ("series", "material", "note", "exclude", "flags")
PASSED_OVER = ("time", "date", "point", "samples", *(f"{name}_scatter" for name in READINGS))

_GAUGE_WORDS = {
    "venturi": "venturi u v вентури вентурі в",
    "pipe": "pipe p труба трубы труби трубе трубі тр",
    "reference": "reference ref эталон еталон",
}
_FORM_WORDS = {"dh": "dh Δh delta_h h перепад", "dp": "dp Δp delta_p", "h1": "h1", "h2": "h2"}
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
    "pipe_diameter": "диаметр_трубы діаметр_труби",
    "particle_diameter": "d_s диаметр_частиц діаметр_частинок",
    "particle_density": "ρ_s плотность_частиц густина_частинок",
    "terminal_velocity": "W_s скорость_витания швидкість_витання",
    "loading": "",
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
_NAMES |= {key(name): name for name in (*_SPELLINGS, *NUMBERS, *TEXTS, *PASSED_OVER)}
_SYMBOLS = {(key(symbol), unit): name for name, (unit, symbols) in _BY_UNIT.items() for symbol in symbols.split()}


def known_name(header: str, unit: str = "") -> str | None:
    """Our name for a column, or None if its header is none that we know."""
    folded = key(header)
    if (stem := folded.removesuffix("uncertainty")) != folded and stem in _NAMES:
        return f"{_NAMES[stem]}_uncertainty"
    return _NAMES.get(folded) or _SYMBOLS.get((folded, kind_of(unit) or ""))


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
