"""The symbol, the SI unit and the name of each quantity that can appear in a worked calculation."""

from typing import NamedTuple

from pneulab_base.messages import Note


class Term(NamedTuple):
    """How a quantity is written. In a symbol, "_" comes before the subscript."""

    symbol: str
    unit: str
    label: Note
    is_correction: bool = False
    """True for a factor that is left out of the formulas where it is 1."""


TERMS = {
    # The pipe
    "pipe_diameter": Term("D", "m", Note("bore")),
    "duct_width": Term("a", "m", Note("width of the duct")),
    "duct_height": Term("b", "m", Note("height of the duct")),
    "flow_area": Term("A", "m^2", Note("area of the pipe")),
    "test_length": Term("L", "m", Note("test length")),
    "inclination": Term("α", "rad", Note("inclination of the pipe")),
    "gravity": Term("g", "m/s^2", Note("acceleration of gravity")),
    # The fluid
    "temperature": Term("T", "K", Note("temperature of the fluid")),
    "pressure": Term("p_a", "Pa", Note("barometric pressure")),
    "relative_humidity": Term("φ", "1", Note("relative humidity")),
    "saturation_pressure": Term("p_s", "Pa", Note("pressure of saturated water vapour")),
    "ambient_density": Term("ρ", "kg/m^3", Note("density of the fluid")),
    "dynamic_viscosity": Term("η", "Pa*s", Note("dynamic viscosity")),
    "ambient_viscosity": Term("ν", "m^2/s", Note("kinematic viscosity")),
    "isentropic_exponent": Term("κ", "1", Note("isentropic exponent")),
    "meter_gauge_pressure": Term("p_gm", "Pa", Note("gauge pressure before the meter")),
    "pipe_gauge_pressure": Term("p_gp", "Pa", Note("gauge pressure at the first tap")),
    "compression": Term("r", "1", Note("absolute pressure over the barometric"), is_correction=True),
    "local_density": Term("ρ", "kg/m^3", Note("density of the fluid")),
    "local_viscosity": Term("ν", "m^2/s", Note("kinematic viscosity")),
    # A pressure gauge or a manometer
    "height_shown": Term("l", "m", Note("reading of the scale")),
    "height_zero": Term("z", "m", Note("zero of the scale")),
    "height": Term("h", "m", Note("head along the scale")),
    "pressure_shown": Term("P", "Pa", Note("reading of the gauge")),
    "pressure_zero": Term("Z", "Pa", Note("zero of the gauge")),
    "slope": Term("k", "1", Note("sine of the manometer's slope"), is_correction=True),
    "liquid_density": Term("ρ_l", "kg/m^3", Note("density of the manometer's liquid")),
    "pressure_difference": Term("Δp", "Pa", Note("pressure difference")),
    # The flow
    "inlet_diameter": Term("D_m", "m", Note("diameter of the meter's inlet")),
    "throat_diameter": Term("d", "m", Note("diameter of the meter's throat")),
    "area_ratio": Term("m", "1", Note("area ratio of the meter")),
    "throat_area": Term("A_t", "m^2", Note("area of the meter's throat")),
    "relative_drop": Term("x", "1", Note("the meter's pressure difference over the absolute pressure")),
    "expansibility": Term("ε", "1", Note("expansibility factor"), is_correction=True),
    "calibration_coefficient": Term("μ_V", "1", Note("calibration coefficient of the Venturi")),
    "flow_coefficient": Term("α_m", "1", Note("flow coefficient of the meter")),
    "discharge_coefficient": Term("C", "1", Note("discharge coefficient of the meter")),
    "meter_reynolds": Term("Re_m", "1", Note("Reynolds number at the meter, found by iteration")),
    "reference_coefficient": Term("C_r", "1", Note("coefficient of the reference meter")),
    "reference_diameter": Term("D_r", "m", Note("diameter of the reference meter")),
    "ideal_flow_rate": Term("Q_0", "m^3/s", Note("flow through the meter with no loss")),
    "measured_velocity": Term("U_0", "m/s", Note("velocity as it was read")),
    "mass_flow": Term("G_f", "kg/s", Note("mass flow of the fluid")),
    "volume": Term("V", "m^3", Note("volume collected")),
    "fluid_mass": Term("M_f", "kg", Note("mass of fluid collected")),
    "duration": Term("t", "s", Note("time of collection")),
    "metered_flow_rate": Term("Q_m", "m^3/s", Note("volume flow at the meter")),
    "flow_rate": Term("Q", "m^3/s", Note("volume flow")),
    # A row of taps
    "tap_distance": Term("s", "m", Note("distance from the inlet")),
    "mean_tap_distance": Term("s_0", "m", Note("mean distance of the taps in use")),
    "mean_tap_pressure": Term("Δp_0", "Pa", Note("mean pressure at the taps in use")),
    # A fitting
    "outlet_diameter": Term("D_2", "m", Note("bore after the fitting")),
    "outlet_length": Term("L_2", "m", Note("length of straight pipe after the fitting")),
    "velocity_head": Term("q", "Pa", Note("velocity head")),
    "pipe_friction_factor": Term("λ", "1", Note("friction factor of the straight pipe")),
    "loss_coefficient": Term("ζ", "1", Note("loss coefficient")),
    # The results
    "velocity": Term("U", "m/s", Note("mean velocity")),
    "wall_shear_stress": Term("τ", "Pa", Note("shear stress at the wall")),
    "pressure_gradient": Term("i", "Pa/m", Note("pressure gradient")),
    "reynolds": Term("Re", "1", Note("Reynolds number")),
    "friction_factor": Term("λ", "1", Note("friction factor")),
    "solids_mass": Term("M", "kg", Note("mass of solids collected")),
    "solids_rate": Term("G", "kg/s", Note("solids rate")),
    "stated_loading": Term("μ_0", "1", Note("loading as it was given")),
    "loading": Term("μ", "1", Note("loading")),
    "clean_gradient": Term("i_0", "Pa/m", Note("pressure gradient without solids, by the pipe's law")),
    "gasterstadt": Term("K", "1", Note("Gasterstadt coefficient")),
}

PLACES = {
    "venturi": ("m", Note("at the meter")),
    "reference": ("r", Note("at the reference meter")),
    "pipe": ("p", Note("in the pipe")),
    "inlet": ("1", Note("before the fitting")),
    "outlet": ("2", Note("after the fitting")),
}
"""The subscript and the words that tell apart quantities of one kind. The taps are numbered instead."""
