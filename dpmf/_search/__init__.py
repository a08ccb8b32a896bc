"""Chooses on a hold-out what the caller left open, and trains the model that a `Plan` describes.

A search is limited by estimates of cost and never by a clock, so the same data and seed give the same model.
"""
