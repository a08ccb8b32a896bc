"""Models in files and pickles, old and new."""
