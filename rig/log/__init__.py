"""The log of a test series: its format and its writer."""
