"""One module for each screen. Each has a class that is given the `View` and draws itself."""
