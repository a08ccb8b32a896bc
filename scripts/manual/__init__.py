"""Writes the measured figures into the manual, from the tables that the benchmark and the harness leave."""
