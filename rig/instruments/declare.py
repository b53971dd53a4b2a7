# TRANSITIONAL
from rig.instruments.declaration.declare import declare as declare
