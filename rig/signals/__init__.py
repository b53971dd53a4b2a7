"""A stream of samples, from a file or a live device: plateaus, steadiness, clipping and the error of a mean."""
