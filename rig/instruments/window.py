# TRANSITIONAL
from rig.instruments.quality.window import MAX_SAMPLES as MAX_SAMPLES
from rig.instruments.quality.window import Samples as Samples
