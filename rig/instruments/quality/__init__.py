"""The mean of a window of samples, and the checks that say whether it can be trusted."""
