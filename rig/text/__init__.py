"""Text as people type and save it: encodings, units, quantities, names and TOML."""
