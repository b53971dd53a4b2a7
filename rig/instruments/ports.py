# TRANSITIONAL
from rig.instruments.transport.ports import available_ports as available_ports
