"""The studies of a pipe, a fitting, a material and its bends. They take points and their errors, from any source."""
