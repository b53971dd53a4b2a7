"""The logger in a terminal: keys, the live view and the live plot."""
