"""The jobs that join a rig's readings to the studies. The terminal and the browser both call them."""
