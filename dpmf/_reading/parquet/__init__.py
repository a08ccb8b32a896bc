"""Parquet, measured from its footer and its page headers before any of it is decoded."""
