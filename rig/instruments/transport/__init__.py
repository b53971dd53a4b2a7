"""Moving bytes: opening a port, reading it without blocking, and cutting its stream into lines."""
