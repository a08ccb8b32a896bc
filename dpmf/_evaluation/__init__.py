"""Metrics, and splits to measure them on."""
