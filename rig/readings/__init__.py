"""From a table's cells to readings: which column is which reading, and which samples make one point."""

from rig.readings.records import Readings, make_readings

__all__ = ["Readings", "make_readings"]
