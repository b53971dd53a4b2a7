"""The study of a pipe and that of a material, on points and their errors, wherever they came from."""
