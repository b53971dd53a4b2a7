"""Which cell is which reading, and which samples make one setting."""

from rig.readings.records import Readings, make_readings

__all__ = ["Readings", "make_readings"]
