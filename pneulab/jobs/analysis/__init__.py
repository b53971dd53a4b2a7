"""Jobs on a rig's readings: the analysis, its checks, and advice on what to measure next."""
