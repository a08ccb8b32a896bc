"""Matrices, lists of items and the Netflix Prize layout, brought to one rating a row."""
