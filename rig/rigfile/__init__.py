"""What the rig is: its file, the keys that the file may hold, and the records made from them."""

from rig.rigfile.loading import load_rig, parse_rig

__all__ = ["load_rig", "parse_rig"]
