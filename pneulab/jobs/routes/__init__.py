"""Jobs that carry a calibration to a plant's route or to a straight line."""
