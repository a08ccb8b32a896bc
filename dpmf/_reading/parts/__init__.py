"""A table in several files: a folder, a pattern, a list of paths or an archive."""
