"""Jobs on a table of points that comes with no rig file: `fit` and `compare`."""
