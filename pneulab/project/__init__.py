"""A lab's folder: its files and the edits to them. Nothing here needs a browser."""
