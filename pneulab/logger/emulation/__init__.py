"""A simulated rig whose instruments speak over real ports, for trying the logger without hardware."""
