"""Interactions and their id maps, made from whatever the caller has."""
