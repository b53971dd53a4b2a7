# TRANSITIONAL
from rig.instruments.transport.lines import printable as printable
