"""The papers that the methods come from."""

KRIL = (
    "S. I. Kril and M. N. Chaltsev, On methods of calculating the main parameters of pneumatic transport of bulk "
    "materials in horizontal pipes (in Russian)"
)
DUCTS = "Comparison of methods for calculating the friction coefficient in the ducts of aspiration systems (in Russian)"
TRAJECTORIES = "A method for calculating the hydraulic resistance of a gas-dispersed flow (in Russian)"
ISAEV = (
    "Yu. M. Isaev, A. N. Ildutov and I. V. Vagin, Optimal conditions of seed motion in a pneumatic conveyor "
    "(in Russian)"
)
MALEEV = (
    "V. B. Maleev, S. S. Malygin and S. A. Udovenko, Energy losses to the relative motion of phases in airlifts "
    "with risers of different cross-section (in Russian)"
)
