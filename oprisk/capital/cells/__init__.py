"""One cell's model: its losses, its severity, and the treatment of its threshold."""
