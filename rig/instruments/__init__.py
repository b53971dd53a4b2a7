"""Instruments on serial ports, as a rig file declares them.

Samples pass through the folders in this order:

- `declaration`: what each instrument is, from the rig file.
- `transport`: its port, and the bytes and lines that arrive there.
- `protocols`: the numbers in those lines, or in Modbus registers.
- `quality`: the mean of a window of samples, and the flags that it earns.

`readers` drives one port through these steps, and `station` runs all ports at once. `discovery` finds the settings of
a device that is not declared yet.
"""

from rig.instruments.declaration.declare import instruments_of
from rig.instruments.declaration.model import Field, Instrument
from rig.instruments.events import Batch, Gap
from rig.instruments.station import Station
from rig.signals.mean_error import standard_error

__all__ = ["Batch", "Field", "Gap", "Instrument", "Station", "instruments_of", "standard_error"]
