"""Keeping a simulated rig in step with the logger that reads it, as a person at a real rig would."""

from pneulab.logger.emulation.simulation import Simulation
from pneulab.logger.labels import SECONDS_PER_HOUR, ZERO, Labels
from pneulab.logger.state import EmulatedFan

_MEASURED_FEED = 95.0  # kg/h; fed when an instrument measures the rate, so that the operator sets none
_TIME_FOR_A_ZERO = 20.0  # seconds for which the fan stays off at first, unless the zero is taken sooner


class RigControls:
    """The fan and the feeder of a simulated rig. The feeder follows the `labels` of the next point."""

    def __init__(self, simulation: Simulation, labels: Labels) -> None:
        self.simulation = simulation
        self._labels = labels

    @property
    def fan(self) -> EmulatedFan:
        """The current setting of the fan."""
        simulation = self.simulation
        return EmulatedFan(simulation.velocity, max(simulation.velocities), simulation.stepping)

    def start(self, *, attended: bool, automatic: bool) -> None:
        """Set the feeder, and leave the fan off unless points are to be taken at once."""
        self.update_feeder()
        if attended:
            self.simulation.hold_velocity(_TIME_FOR_A_ZERO)
        elif self._labels.series == ZERO:
            self.simulation.set_velocity(0.0)
        elif not automatic:
            self.simulation.step_on(at_once=True)

    def update_feeder(self) -> None:
        """Feed solids at the rate that the operator has set, or none if no material is set."""
        if not self._labels.material:
            rate = 0.0
        elif self._labels.rate_is_measured:
            rate = _MEASURED_FEED
        else:
            rate = self._labels.solids_rate.value
        self.simulation.set_solids_rate(rate / SECONDS_PER_HOUR)

    def after_zero(self) -> None:
        """Start a fan that was waiting for the zero, unless the whole series consists of zeros."""
        is_waiting = self.simulation.stepping and self.simulation.velocity == 0
        if is_waiting and self._labels.series != ZERO:
            self.simulation.step_on()
