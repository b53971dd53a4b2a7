"""What an instrument is, and how a rig file declares one."""
