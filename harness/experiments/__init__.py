"""One module an experiment. Each defines `EXPERIMENT`, and its name is that of its output files."""
