"""Finding an unknown device's settings by listening to its port."""

from rig.instruments.discovery.listening import Heard as Heard
from rig.instruments.discovery.listening import discover as discover
