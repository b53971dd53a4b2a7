"""Checks of the readings before they are reduced, and of the points afterwards."""
