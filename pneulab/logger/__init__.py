"""A test series in progress: taking points from instruments or typed readings, and saving them in a log."""
