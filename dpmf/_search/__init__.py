"""Chooses on a hold-out what the caller left open, and trains the model that a `Plan` describes."""
