"""A route by `solve_ivp` in time, with shooting for a blown line. It shares no code with the product.

A route is a list of ("feeder",), ("pipe", length, inclination), ("bend", coefficient, exit_ratio) and ("step", bore).
The pipe is Blasius's, the gas is air, and the terminal velocity does not change.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

G, ATMOSPHERE, DENSITY, DYNAMIC_VISCOSITY = 9.80665, 101325.0, 1.2, 1.8e-5


@dataclass(frozen=True)
class Reference:
    """A route with its material, and the settings of the integrator."""

    route: list
    bore: float = 0.1  # m, at the inlet
    terminal: float = 9.0  # m/s
    impacts: float = 0.003  # the impact coefficient λs
    friction: float = 0.4  # of the solids on the wall
    rtol: float = 1e-8
    solver: str = "RK45"

    def _pipe(self, length, inclination, bore, air, solids, speed, pressure, dense):
        """Integrate the distance, the solids' speed and the pressure in time, up to the pipe's end."""
        section = math.pi / 4 * bore**2
        gas_flux, solids_flux = air / section, solids / section
        lift = G * math.sin(inclination)
        resistance = lift + G * self.friction * math.cos(inclination)
        wall = 0.3164 / (gas_flux * bore / DYNAMIC_VISCOSITY) ** 0.25 * gas_flux / (2 * bore)

        def rates(_, state):
            _, v, p = state
            density = DENSITY * p / ATMOSPHERE
            u = gas_flux / density
            drag = G * (u - v) * abs(u - v) / self.terminal**2
            fall = v * (wall * u + density * lift) + solids_flux * drag
            return v, drag - resistance - self.impacts * v * v / (2 * bore), -fall / (1 - gas_flux * u / p)

        def arrived(_, state):
            return state[0] - length

        arrived.terminal = True
        atol = self.rtol * np.array([1.0, 1.0, 100.0])
        return solve_ivp(
            rates,
            (0, 1e4),
            (0, speed, pressure),
            self.solver,
            events=arrived,
            rtol=self.rtol,
            atol=atol,
            dense_output=dense,
        )

    def march(self, inlet, air, solids, dense=False):
        """Return the outlet's pressure and, if `dense`, rows of the distance, the solids' speed and the pressure."""
        bore, speed, pressure, start, rows = self.bore, 0.0, inlet, 0.0, []

        def head(diameter):
            return (air / (math.pi / 4 * diameter**2)) ** 2 / (2 * DENSITY * pressure / ATMOSPHERE)

        for kind, *sizes in self.route:
            if kind == "pipe":
                solution = self._pipe(*sizes, bore, air, solids, speed, pressure, dense)
                if dense:
                    rows.append(solution.sol(np.linspace(0, solution.t[-1], 600)) + np.array([[start], [0], [0]]))
                _, speed, pressure = solution.y[:, -1]
                start += sizes[0]
            elif kind == "bend":
                pressure, speed = pressure - sizes[0] * head(bore), speed * sizes[1]
            elif kind == "step":
                pressure -= (1 - (bore / sizes[0]) ** 2) ** 2 * head(bore) + head(sizes[0]) - head(bore)
                bore = sizes[0]
        return pressure, np.hstack(rows) if dense else None

    def inlet_pressure(self, air, solids, guess=1.1 * ATMOSPHERE, outlet=ATMOSPHERE):
        """Find the inlet's pressure in Pa by the secant method, to the integrator's own tolerance."""
        miss, slope = self.march(guess, air, solids)[0] - outlet, guess / outlet
        for _ in range(30):
            step = miss / slope
            if abs(step) <= max(self.rtol, 1e-9) * (guess - outlet):
                return guess - step
            following = self.march(guess - step, air, solids)[0] - outlet
            guess, miss, slope = guess - step, following, (miss - following) / step
        raise ArithmeticError("the shooting did not converge")
