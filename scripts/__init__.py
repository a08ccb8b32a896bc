"""Tools for building, patching and benchmarking dpmf. None of them is installed."""
