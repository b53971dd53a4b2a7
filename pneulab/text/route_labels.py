"""The words and units in which a route's results are shown, in tables and plots alike."""

from correlations.route.elements import KINDS
from pneulab_base.messages import Note

LABELS = {
    **{kind: element_type.label for kind, element_type in KINDS.items()},
    "gas_friction": Note("gas friction"),
    "solids_friction": Note("solids' friction"),
    "weight": Note("weight"),
    "acceleration": Note("acceleration"),
    "fitting": Note("fittings"),
    "given": Note("the given duty"),
    "least_air": Note("the least air"),
    "operating_point": Note("the blower's operating point"),
    "capacity": Note("the capacity"),
    "pressure_drop": Note("pressure drop"),
    "inlet_pressure": Note("pressure at the inlet"),
    "outlet_pressure": Note("pressure at the outlet"),
    "inlet_velocity": Note("velocity at the inlet"),
    "outlet_velocity": Note("velocity at the outlet"),
    "blower_pressure": Note("blower's pressure"),
    "blower_flow_rate": Note("blower's flow"),
    "air_rate": Note("conveying air"),
    "flow_rate": Note("conveying air, as free air"),
    "solids_rate": Note("solids rate"),
    "loading": Note("loading"),
    "air_power": Note("air power"),
    "shaft_power": Note("shaft power"),
    "specific_energy": Note("energy for each tonne"),
    "critical_velocity": Note("blocking limit"),
    "critical_margin": Note("least margin"),
}
"""What the kinds of element, the causes of loss, the duties and the outputs are called."""


def mass_flow_unit(solids_rate: float) -> tuple[float, Note]:
    """Return the factor from kg/s and the unit that suit a solids rate (kg/s): t/h from 1 t/h up, otherwise kg/h."""
    to_tonnes_per_hour = 3.6
    if solids_rate >= 1 / to_tonnes_per_hour:
        return to_tonnes_per_hour, Note("t/h")
    return 3600.0, Note("kg/h")
