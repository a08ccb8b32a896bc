"""The arguments of the subcommands. Nothing here imports NumPy, so that --help answers at once."""
