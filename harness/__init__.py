"""Reproduces the paper's tables and figures; see docs/reproduction.md."""
