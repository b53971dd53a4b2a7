"""Figures. Each is described once, as a `spec.Plot`; matplotlib (`renderer`) and the app's browser both draw it."""
