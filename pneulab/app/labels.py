"""What the columns of readings are called on the screens, in the groups in which they are offered."""

from pneulab_base.messages import Note

COLUMN_GROUPS: dict[Note, dict[str, Note]] = {
    Note("The flow"): {
        "dh_venturi": Note("meter: manometer's height"),
        "dp_venturi": Note("meter: pressure difference"),
        "h1_venturi": Note("meter: first leg"),
        "h2_venturi": Note("meter: second leg"),
        "flow_rate": Note("volume flow"),
        "mass_flow": Note("mass flow of the fluid"),
        "velocity": Note("mean velocity"),
        "volume": Note("volume collected"),
        "fluid_mass": Note("mass of fluid collected"),
        "duration": Note("time of collecting"),
    },
    Note("The loss along the pipe"): {
        "dh_pipe": Note("pipe: manometer's height"),
        "dp_pipe": Note("pipe: pressure difference"),
        "h1_pipe": Note("pipe: first leg"),
        "h2_pipe": Note("pipe: second leg"),
        "p1_pipe": Note("pipe: pressure upstream"),
        "p2_pipe": Note("pipe: pressure downstream"),
    },
    Note("The solids"): {
        "material": Note("name of the material"),
        "solids_rate": Note("feed rate of solids"),
        "solids_mass": Note("mass of solids collected"),
        "loading": Note("loading, kg/kg"),
    },
    Note("The conditions"): {
        "temperature": Note("temperature of the fluid"),
        "pressure": Note("barometer's pressure"),
        "meter_gauge_pressure": Note("gauge pressure at the meter"),
        "pipe_gauge_pressure": Note("gauge pressure in the pipe"),
        "fluid_density": Note("density of the fluid"),
        "kinematic_viscosity": Note("kinematic viscosity of the fluid"),
        "slope": Note("slope of the tube"),
        "pipe_diameter": Note("bore"),
        "test_length": Note("test length"),
        "inclination": Note("angle from the horizontal"),
    },
    Note("Labels"): {
        "series": Note("name of the series"),
        "pipe": Note("name of the pipe"),
        "setting": Note("number of the setting"),
        "time": Note("time of the reading"),
        "point": Note("number of the point"),
        "note": Note("remark"),
        "exclude": Note("mark to leave out"),
    },
}
COLUMNS = {name: label for group in COLUMN_GROUPS.values() for name, label in group.items()}
