"""How often the band of a material's calibration holds the truth, in the test pipe and at plant scale.

    python examples/design_coverage.py [CAMPAIGNS [LAW...]]

Everything here is simulated. Each campaign draws a rig, a material and the errors of the instruments, makes readings
by one true law with formulas of its own, and is analysed like a real one. The laws' coefficients are made up.
"""

import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from fluids import Colebrook, v_terminal

import pneulab
from fitting import Calibration

G = 9.80665  # m/s²
AIR = 1.2  # kg/m³
VISCOSITY = 1.5e-5  # m²/s
LENGTH = 3.0  # m, between the taps
SPEEDS = np.geomspace(14, 30, 7)  # m/s, in every series
SHARES = (0.25, 0.55, 1.0)  # of the greatest solids flux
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


OURS = (force_balance, constant_k, root_froude, grain)  # each is one of pneulab's methods
OTHERS = (shielding, fewer_impacts)
UNSEEN = (crowding, fading_bed)  # written after the rule was fixed, and in no method either
LAWS = {law.__name__: law for law in (*OURS, *OTHERS, *UNSEEN)}


class Campaign:
    """A material on a rig whose true constants lie within the ± of its rig file."""

    def __init__(self, law: Law, seed: int) -> None:
        self.law = law
        self.random = np.random.default_rng(seed)
        draw = self.random.uniform
        self.bore = draw(0.03, 0.06)
        self.flux = draw(50, 150)  # the greatest solids flux
        self.size = draw(0.5e-3, 3e-3)
        self.density = draw(1000, 2600)
        terminal = min(v_terminal(self.size, self.density, AIR, AIR * VISCOSITY), 10.0)
        self.material = {"size": self.size, "terminal": terminal, "strength": draw(0.7, 1.4)}
        self.roughness = draw(0.005e-3, 0.08e-3)
        self.meter = self.random.normal(1, 0.01)  # the flow meter's reading over the true flow

    def flow(self, velocity: np.ndarray, flux: np.ndarray, bore: float) -> Flow:
        return Flow(velocity, flux, bore, self.roughness, **self.material)

    def rows(self, bore: float) -> Iterator[str]:
        """Yield a clean series and three with solids. Only the meter's error is shared by all points."""
        for share in (0.0, *SHARES):
            velocity = SPEEDS if share else np.geomspace(10, 32, 10)
            fed = share * self.flux * self.random.normal(1, 0.02, velocity.size)
            drop = self.flow(velocity, fed, bore).gradient(self.law if share else constant_k) * LENGTH
            shown = velocity * self.meter * self.random.normal(1, 0.003, velocity.size)
            rate = share * self.flux * np.pi / 4 * bore**2
            readings = drop + self.random.normal(0, 5, velocity.size)
            material = "m" if share else ""
            for speed, reading in zip(shown, readings, strict=True):
                yield f"{bore:.4f}-{share},{material},{1000 * bore},{rate},{speed},{reading}"

    def calibration(self, *bores: float) -> Calibration:
        """Measure the material in these bores, and return the calibration that the analysis recommends."""
        with tempfile.TemporaryDirectory() as folder:
            rig, readings = Path(folder, "rig.toml"), Path(folder, "readings.csv")
            rig.write_text(RIG.format(bore=self.bore, density=self.density, **self.material), "utf-8")
            readings.write_text("\n".join([HEADER, *(row for bore in bores for row in self.rows(bore))]), "utf-8")
            return pneulab.analyze(rig, readings).materials["m"].recommendation.calibration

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


def coverage(law: Law, campaigns: int, with_second_bore: int) -> dict[str, tuple[float, float]]:
    """Return for each kind of trial the share of bands that held the truth, and their median high over low."""
    trials = defaultdict(list)
    for seed in range(campaigns):
        campaign = Campaign(law, seed)
        bore = campaign.bore
        calibration = campaign.calibration(bore)
        trials["as measured"] += campaign.tried(calibration, bore)
        trials["4 × bore"] += campaign.tried(calibration, 4 * bore)
        trials["2 × loading"] += campaign.tried(calibration, bore, loading=2)
        if seed < with_second_bore:
            trials["4 × bore, 2 × measured too"] += campaign.tried(campaign.calibration(bore, 2 * bore), 4 * bore)
    summary = {}
    for kind, outcomes in trials.items():
        held, widths = np.transpose(outcomes)
        summary[kind] = (np.mean(held), np.median(widths))
    return summary


def main(arguments: Sequence[str]) -> None:
    """Print a Markdown table, with one row for each true law."""
    campaigns = int(arguments[0]) if arguments else 50
    for number, name in enumerate(arguments[1:] or LAWS):
        summary = coverage(LAWS[name], campaigns, with_second_bore=max(campaigns * 2 // 5, 1))
        if number == 0:
            print(f"| true law | {' | '.join(summary)} |")
            print("|---" * (1 + len(summary)) + "|")
        cells = [f"{100 * held:.0f} %, {width:.2f}" for held, width in summary.values()]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
