"""Writes the generated parts of the manual: flags from their declarations, and figures from `figures/`."""
