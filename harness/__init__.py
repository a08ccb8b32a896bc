"""Reproduces the paper's tables and figures; see docs/paper.md."""
