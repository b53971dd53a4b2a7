"""Instruments on serial ports, as a rig file declares them."""

from rig.instruments.declaration.declare import instruments_of
from rig.instruments.declaration.model import Field, Instrument
from rig.instruments.events import Batch, Gap
from rig.instruments.station import Station
from rig.signals.statistics import standard_error

__all__ = ["Batch", "Field", "Gap", "Instrument", "Station", "instruments_of", "standard_error"]
