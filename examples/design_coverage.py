"""How often the band of a material's calibration holds the truth, in the test pipe and at plant scale.

    python examples/design_coverage.py [CAMPAIGNS [CASE...]]

Everything here is simulated. Each campaign draws a rig, a material and the errors of the instruments, makes readings
by one true law with formulas of its own, and is analysed like a real one. The laws' coefficients are made up, and the
named ones are only in the manner of their authors.
"""

import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from fluids import Colebrook, v_terminal

import pneulab
from correlations.route import Feeder, Pipe
from fitting import Calibration

G = 9.80665  # m/s²
AIR = 1.2  # kg/m³
VISCOSITY = 1.5e-5  # m²/s
LENGTH = 3.0  # m, between the taps
SPEEDS = np.geomspace(14, 30, 7)  # m/s, in every series
SHARES = (0.25, 0.55, 1.0)  # of the greatest solids flux
ROUTE_LENGTH = 60.0  # m, of level pipe after a feeder
STEPS = 600  # of the integration along a pipe
TRIED = 5  # points of each kind at which a campaign's band is tried
HEADER = "series,material,pipe_diameter [mm],solids_rate [kg/s],velocity [m/s],dp_pipe [Pa]"
RIG = """
pipe = {{ diameter = {bore}, test_length = 3.0 }}
fluid = {{ density = 1.2, kinematic_viscosity = 1.5e-5 }}
flowmeter = {{ calibration_uncertainty = "1 %", reading_uncertainty = "0.3 %" }}
manometers = {{ reading_uncertainty = "5 Pa" }}
feeder = {{ reading_uncertainty = "2 %" }}
materials.m = {{ particle_diameter = {size}, particle_density = {density}, terminal_velocity = {terminal} }}
"""


@dataclass(frozen=True)
class Flow:
    """One or many operating points of a material, whose `strength` scales every law's coefficients."""

    velocity: np.ndarray  # m/s, of the gas
    flux: np.ndarray  # kg/(m²·s), of the solids
    bore: float  # m
    roughness: float  # m
    size: float  # m, of the particles
    terminal: float  # m/s
    strength: float
    density: float  # kg/m³, of the particles

    @property
    def loading(self) -> np.ndarray:
        return self.flux / (AIR * self.velocity)

    @property
    def froude(self) -> np.ndarray:
        return self.velocity**2 / (G * self.bore)

    @property
    def reynolds(self) -> np.ndarray:
        return self.velocity * self.bore / VISCOSITY

    @property
    def friction(self) -> np.ndarray:
        return np.vectorize(Colebrook)(self.reynolds, self.roughness / self.bore)

    def gradient(self, law: "Law") -> np.ndarray:
        return (self.friction + self.loading * law(self)) * AIR * self.velocity**2 / (2 * self.bore)


Law = Callable[[Flow], np.ndarray]  # the solids' friction factor, which is K·λ


def force_balance(flow: Flow) -> np.ndarray:
    """Isaev's law: impacts and sliding, at the particles' steady speed."""
    impact = 0.004 * flow.strength
    sliding = 0.4
    ratio = 0.5  # the particles' velocity over the gas's, which is found by iteration
    for _ in range(60):
        resistance = impact * ratio**2 / (2 * G * flow.bore) + sliding / flow.velocity**2
        ratio = (ratio + 1 - flow.terminal * np.sqrt(resistance)) / 2
    return impact * ratio + 2 * sliding / (ratio * flow.froude)


def constant_k(flow: Flow) -> np.ndarray:
    """Gasterstadt's law."""
    return 0.3 * flow.strength * flow.friction


def root_froude(flow: Flow) -> np.ndarray:
    """Michaelides's law."""
    return 0.12 * flow.strength / np.sqrt(flow.froude)


def grain(flow: Flow) -> np.ndarray:
    """Dzyadzio and Kemmer's law."""
    return 0.3 * flow.strength * (flow.reynolds / 7e4) ** -0.65 * (flow.bore / 0.05) ** 1.29 * flow.friction


def shielding(flow: Flow) -> np.ndarray:
    """A power law in which a denser stream loses less for each kilogram."""
    return 1.2 * flow.strength * flow.loading**-0.3 * flow.froude**-0.86 * (flow.bore / flow.size) ** 0.1


def fewer_impacts(flow: Flow) -> np.ndarray:
    """Impacts that get rarer in a wider bore, and a strand that forms as the gas slows."""
    return 0.005 * flow.strength * (flow.bore / 0.05) ** -0.3 + 0.004 * (300 / flow.froude) ** 2 * (0.05 / flow.bore)


def crowding(flow: Flow) -> np.ndarray:
    """Impacts that level off as the stream gets denser, and a drag that grows as the particles sink."""
    return flow.strength * (
        0.006 / (1 + flow.loading / 8) + 0.12 * flow.terminal / flow.velocity / np.sqrt(flow.froude)
    )


def fading_bed(flow: Flow) -> np.ndarray:
    """A friction that grows with the bore over the particle's size, and a bed that the gas sweeps away."""
    swept = 6 * (flow.bore / 0.05) ** 0.4 * (flow.flux / 100) ** 0.15
    return flow.strength * (0.0015 * (flow.bore / flow.size) ** 0.3 + 0.08 * np.exp(-flow.velocity / swept))


def stegmaier(flow: Flow) -> np.ndarray:
    """Stegmaier's law for powders."""
    particle_froude = flow.terminal**2 / (G * flow.size)
    sizes = (flow.bore / flow.size) ** 0.1
    return 2.1 * flow.strength * flow.loading**-0.3 / flow.froude * particle_froude**0.25 * sizes


def friction_of_force(flow: Flow, force: np.ndarray, speed: np.ndarray) -> np.ndarray:
    """Return the friction factor of solids that move at `speed` against a `force` on each kilogram."""
    return 2 * flow.bore * force / (speed * flow.velocity)


def hinkle(flow: Flow) -> np.ndarray:
    """Hinkle's constant slip, with a force of the wall that equals the drag."""
    ratio = max(1 - 0.0638 * flow.size**0.3 * flow.density**0.5, 0.3)
    drag = G * ((1 - ratio) * flow.velocity / flow.terminal) ** 2
    return flow.strength * friction_of_force(flow, drag, ratio * flow.velocity)


def steady_speed(flow: Flow, resistance: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Find by bisection the solids' speed at which the drag equals a resistance that depends on that speed."""
    slow, fast = 0.0 * flow.velocity, 1.0 * flow.velocity
    for _ in range(40):
        speed = (slow + fast) / 2
        speeds_up = G * ((flow.velocity - speed) / flow.terminal) ** 2 > resistance(speed)
        slow, fast = np.where(speeds_up, speed, slow), np.where(speeds_up, fast, speed)
    return speed


def barth_resistance(flow: Flow, speed: np.ndarray) -> np.ndarray:
    """Return the force on each kilogram in Barth's form: impacts, and a lift that fades with the gas's velocity."""
    return 0.003 * flow.strength * speed**2 / (2 * flow.bore) + G * flow.terminal / flow.velocity


def barth(flow: Flow) -> np.ndarray:
    """Barth's law."""
    speed = steady_speed(flow, lambda speed: barth_resistance(flow, speed))
    return friction_of_force(flow, barth_resistance(flow, speed), speed)


def yang_level(flow: Flow) -> np.ndarray:
    """Yang's law for a level pipe."""

    def resistance(speed: np.ndarray) -> np.ndarray:
        solids = flow.flux / (flow.density * speed)
        friction = 0.117 * flow.strength * solids * (solids * np.sqrt(flow.froude)) ** -1.15
        return friction * speed**2 / (2 * flow.bore)

    speed = steady_speed(flow, resistance)
    return friction_of_force(flow, resistance(speed), speed)


def yang_riser(flow: Flow) -> np.ndarray:
    """Yang's law for a riser, with the solids' weight."""

    def resistance(speed: np.ndarray) -> np.ndarray:
        solids = flow.flux / (flow.density * speed)
        friction = 0.0126 * flow.strength * solids * (solids * flow.terminal / (flow.velocity - speed)) ** -0.979
        return G + friction * speed**2 / (2 * flow.bore)

    speed = steady_speed(flow, resistance)
    return friction_of_force(flow, resistance(speed), speed)


def steep_bore(flow: Flow) -> np.ndarray:
    """A K that grows as the bore to the power 1.65, as Hitchcock and Jones's does."""
    return constant_k(flow) * (flow.bore / 0.05) ** 1.65


def charged_dust(flow: Flow) -> np.ndarray:
    """A powder that clings to the wall: a small constant friction, and a layer that thins as the gas speeds up."""
    return flow.strength * (0.002 + 0.9 * flow.froude**-0.75 / (1 + flow.loading / 10))


def rolling(flow: Flow) -> np.ndarray:
    """Grains that roll on the floor of the pipe at a fixed slip, and collide more in a dense stream."""
    speed = flow.velocity - 0.7 * flow.terminal
    return flow.strength * (friction_of_force(flow, 0.3 * G, speed) + 0.002 * flow.loading**0.25)


def falling_curtain(flow: Flow) -> np.ndarray:
    """A riser whose solids are held back by a curtain that falls along the wall, more so at a high flux."""
    speed = (flow.velocity - flow.terminal) / (1 + 0.25 * (flow.flux / 100) ** 0.5)
    return friction_of_force(flow, G, speed) + 0.003 * flow.strength * (flow.bore / 0.05) ** -0.2


@dataclass(frozen=True)
class Setup:
    """A true law, and the kind of campaign in which it is measured."""

    law: Law
    is_powder: bool = False
    is_riser: bool = False
    shares: tuple[float, ...] = SHARES
    feeder_distance: float | None = None  # m; the solids then accelerate by Barth's forces


OURS = (force_balance, constant_k, root_froude, grain)  # each is one of pneulab's methods
OTHERS = (shielding, fewer_impacts, crowding, fading_bed, hinkle, barth, yang_level)
LAWS = {law.__name__: law for law in (*OURS, *OTHERS)}
CASES = {name: Setup(law) for name, law in LAWS.items()} | {
    "stegmaier, powder": Setup(stegmaier, is_powder=True),
    "yang_riser": Setup(yang_riser, is_riser=True),
    "barth, taps 2 m from the feeder": Setup(barth, feeder_distance=2.0),
    "force_balance, one rate": Setup(force_balance, shares=(0.55,)),
    "stegmaier, powder, one rate": Setup(stegmaier, is_powder=True, shares=(0.55,)),
    # These three were written after the rules were fixed.
    "charged_dust, powder": Setup(charged_dust, is_powder=True),
    "rolling": Setup(rolling),
    "falling_curtain, riser": Setup(falling_curtain, is_riser=True),
    "steep_bore": Setup(steep_bore),
}


def solids_pressure_drop(flow: Flow, start: float, end: float) -> np.ndarray:
    """Return the drop in Pa that solids cause between two distances (m) from the feeder, by Barth's forces.

    The drag follows a sphere's curve, unlike that of pneulab's balance, and the solids enter at 0.5 m/s.
    """

    def drag(slip: np.ndarray) -> np.ndarray:
        reynolds = slip * flow.size / VISCOSITY
        return slip**2 * (24 / reynolds + 4 / np.sqrt(reynolds) + 0.4)

    settled = steady_speed(flow, lambda speed: barth_resistance(flow, speed))
    scale = barth_resistance(flow, settled) / drag(flow.velocity - settled)  # so that the steady speed is Barth's
    speed = np.full(np.shape(settled), 0.5)
    drop = np.zeros(np.shape(settled))
    places = np.union1d(end * np.linspace(0, 1, STEPS) ** 3, [start])
    for place, step in zip(places[:-1], np.diff(places), strict=True):
        force = scale * drag(flow.velocity - speed)
        if place >= start:
            drop += flow.flux * force / speed * step
        speed = np.minimum(np.sqrt(speed**2 + 2 * step * (force - barth_resistance(flow, speed))), settled)
    return drop


class Campaign:
    """A material on a rig whose true constants lie within the ± of its rig file."""

    def __init__(self, setup: Setup | Law, seed: int) -> None:
        self.setup = setup if isinstance(setup, Setup) else Setup(setup)
        self.law = self.setup.law
        self.random = np.random.default_rng(seed)
        draw = self.random.uniform
        self.bore = draw(0.03, 0.06)
        self.flux = draw(50, 150)  # the greatest solids flux
        self.size = draw(0.5e-3, 3e-3)
        if self.setup.is_powder:
            self.size /= 15
        self.density = draw(1000, 2600)
        terminal = min(v_terminal(self.size, self.density, AIR, AIR * VISCOSITY), 10.0)
        self.material = {"size": self.size, "terminal": terminal, "strength": draw(0.7, 1.4)}
        self.roughness = draw(0.005e-3, 0.08e-3)
        self.meter = self.random.normal(1, 0.01)  # the flow meter's reading over the true flow

    def flow(self, velocity: np.ndarray, flux: np.ndarray, bore: float) -> Flow:
        return Flow(velocity, flux, bore, self.roughness, density=self.density, **self.material)

    def drop(self, flow: Flow, has_solids: bool) -> np.ndarray:
        """Return the true pressure drop between the taps, in Pa."""
        clean_drop = replace(flow, flux=0.0).gradient(constant_k) * LENGTH
        distance = self.setup.feeder_distance
        if not has_solids:
            return clean_drop
        if distance is None:
            return flow.gradient(self.law) * LENGTH
        return clean_drop + solids_pressure_drop(flow, distance, distance + LENGTH)

    def rows(self, bore: float) -> Iterator[str]:
        """Yield a clean series and those with solids. Only the meter's error is shared by all points."""
        for share in (0.0, *self.setup.shares):
            velocity = SPEEDS if share else np.geomspace(10, 32, 10)
            fed = share * self.flux * self.random.normal(1, 0.02, velocity.size)
            drop = self.drop(self.flow(velocity, fed, bore), has_solids=share > 0)
            shown = velocity * self.meter * self.random.normal(1, 0.003, velocity.size)
            rate = share * self.flux * np.pi / 4 * bore**2
            readings = drop + self.random.normal(0, 5, velocity.size)
            material = "m" if share else ""
            for speed, reading in zip(shown, readings, strict=True):
                yield f"{bore:.4f}-{share},{material},{1000 * bore},{rate},{speed},{reading}"

    def calibration(self, *bores: float) -> Calibration:
        """Measure the material in these bores, and return the calibration that the analysis recommends."""
        return self.calibration_from([row for bore in bores for row in self.rows(bore)])

    def calibration_from(self, rows: Sequence[str]) -> Calibration:
        """Analyse these rows of readings."""
        pipe_keys = ""
        if self.setup.is_riser:
            pipe_keys += ', inclination = "90 deg", includes_gas_weight = false'
        if self.setup.feeder_distance:
            pipe_keys += f", feeder_distance = {self.setup.feeder_distance}"
        text = RIG.format(bore=self.bore, density=self.density, **self.material)
        with tempfile.TemporaryDirectory() as folder:
            rig, readings = Path(folder, "rig.toml"), Path(folder, "readings.csv")
            rig.write_text(text.replace("test_length = 3.0", "test_length = 3.0" + pipe_keys), "utf-8")
            readings.write_text("\n".join([HEADER, *rows]), "utf-8")
            return pneulab.analyze(rig, readings).materials["m"].recommendation.calibration

    def tried_critical(self, calibration: Calibration, bore: float) -> Iterator[tuple[bool, float]]:
        """Try the band of the critical velocity, if it has one, against the true velocity of least loss."""
        flux = self.flux * self.random.uniform(min(self.setup.shares), max(self.setup.shares))
        forecast = calibration.predict(velocity=40, solids_rate=flux * np.pi / 4 * bore**2, pipe_diameter=bore)
        if band := forecast.intervals.get("critical_velocity"):
            velocity = np.geomspace(1.1 * self.material["terminal"] + 1, 80, 150)
            truth = velocity[np.argmin(self.flow(velocity, flux, bore).gradient(self.law))]
            yield band.low <= truth <= band.high, band.high / band.low

    def tried_route(self, calibration: Calibration, bore: float) -> Iterator[tuple[bool, float]]:
        """Try a feeder and a level pipe, at a flux so low that the gas hardly expands. Only for Barth's law."""
        flow = self.flow(np.array(30.0), 0.4 * self.flux, bore)
        clean_drop = replace(flow, flux=0.0).gradient(constant_k) * ROUTE_LENGTH
        at_outlet_density = clean_drop + solids_pressure_drop(flow, 0.0, ROUTE_LENGTH)
        truth = 101325 * (np.sqrt(1 + 2 * at_outlet_density / 101325) - 1)  # The loss goes as 1/ρ at one mass flow.
        route = [Feeder(), Pipe(length=ROUTE_LENGTH)]
        rate = flow.flux * np.pi / 4 * bore**2
        design = pneulab.design_route(calibration, route, velocity=30, solids_rate=rate, pipe_diameter=bore)
        band = design.intervals["pressure_drop"]
        yield band.low <= truth <= band.high, band.high / band.low

    def leave_one_out(self) -> float:
        """Return the largest relative move of the band's upper edge at four times the bore, when one point is lost."""
        rows = list(self.rows(self.bore))
        bore = 4 * self.bore
        plant = {"velocity": 27.0, "solids_rate": 0.55 * self.flux * np.pi / 4 * bore**2, "pipe_diameter": bore}
        whole = self.calibration_from(rows).curve(**plant).high
        with_solids = [index for index, row in enumerate(rows) if ",m," in row]
        edges = [self.calibration_from(rows[:index] + rows[index + 1 :]).curve(**plant).high for index in with_solids]
        return float(np.max(np.abs(np.array(edges) / whole - 1)))

    def tried(self, calibration: Calibration, bore: float, loading: float = 1.0) -> Iterator[tuple[bool, float]]:
        """Return for some random points whether the band holds the truth, and its high over its low end.

        A wider pipe needs faster gas, so it is tried in the upper half of the measured velocities. `loading` above 1
        takes that multiple of the greatest measured loading.
        """
        ranges = calibration.method.ranges
        draw = self.random.uniform
        slowest, fastest = ranges["velocity"]
        if bore != self.bore:
            slowest = (slowest + fastest) / 2
        velocity = draw(slowest, fastest, TRIED)
        flux = self.flux * draw(SHARES[0], SHARES[-1], TRIED)
        if loading > 1:
            flux = loading * ranges["loading"][1] * AIR * velocity
        truth = self.flow(velocity, flux, bore).gradient(self.law)
        band = calibration.curve(velocity=velocity, solids_rate=flux * np.pi / 4 * bore**2, pipe_diameter=bore)
        return zip((band.low <= truth) & (truth <= band.high), band.high / band.low, strict=True)


def coverage(setup: Setup | Law, campaigns: int, with_second_bore: int) -> dict[str, tuple[float, float]]:
    """Return for each kind of trial the share of bands that held the truth, and their median high over low."""
    trials = defaultdict(list)
    for seed in range(campaigns):
        campaign = Campaign(setup, seed)
        bore = campaign.bore
        calibration = campaign.calibration(bore)
        trials["as measured"] += campaign.tried(calibration, bore)
        trials["4 × bore"] += campaign.tried(calibration, 4 * bore)
        trials["2 × loading"] += campaign.tried(calibration, bore, loading=2)
        trials["critical velocity"] += campaign.tried_critical(calibration, bore)
        trials["critical velocity, 4 × bore"] += campaign.tried_critical(calibration, 4 * bore)
        if campaign.law is barth:
            trials["route, 2 × bore"] += campaign.tried_route(calibration, 2 * bore)
        if seed < with_second_bore:
            trials["4 × bore, 2 × measured too"] += campaign.tried(campaign.calibration(bore, 2 * bore), 4 * bore)
    summary = {}
    for kind, outcomes in trials.items():
        if outcomes:
            held, widths = np.transpose(outcomes)
            summary[kind] = (np.mean(held), np.median(widths))
    return summary


COLUMNS = (
    "as measured",
    "4 × bore",
    "2 × loading",
    "4 × bore, 2 × measured too",
    "critical velocity",
    "critical velocity, 4 × bore",
    "route, 2 × bore",
)


def main(arguments: Sequence[str]) -> None:
    """Print a Markdown table, with one row for each case."""
    campaigns = int(arguments[0]) if arguments else 20
    print(f"| case | {' | '.join(COLUMNS)} | one point lost |")
    print("|---" * (2 + len(COLUMNS)) + "|")
    for name in arguments[1:] or CASES:
        summary = coverage(CASES[name], campaigns, with_second_bore=max(campaigns // 4, 1))
        cells = {kind: f"{100 * held:.0f} %, {width:.2f}" for kind, (held, width) in summary.items()}
        row = [
            name,
            *(cells.get(kind, "") for kind in COLUMNS),
            f"{100 * Campaign(CASES[name], 0).leave_one_out():.0f} %",
        ]
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
