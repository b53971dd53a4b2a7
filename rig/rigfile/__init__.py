"""The rig file: the keys that it may hold, the code that reads it, and the records made from it.

`key` has the record that defines one key, and the modules whose names end in `keys` list them. `sections` reads one
table by those definitions. `loading` reads the whole file, with a module for each subject, into the `records`.
"""

from rig.rigfile.loading import load_rig, parse_rig

__all__ = ["load_rig", "parse_rig"]
