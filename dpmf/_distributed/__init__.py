"""Training and lists on a Dask cluster. Only this package imports Dask, and only when it is used.

The client runs the ordinary search and loop over epochs, on stand-ins that turn each pass over the ratings
into one graph of tasks. The graphs are here, and what a task computes lies beside one machine's code.
"""
