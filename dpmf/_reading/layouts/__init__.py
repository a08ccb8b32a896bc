"""Matrices, lists of items, baskets and the Netflix Prize layout, brought to one rating a row."""
