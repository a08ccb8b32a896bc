"""JSON and Python literals, as lines or as one value."""
