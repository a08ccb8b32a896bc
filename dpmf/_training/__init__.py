"""From interactions to a fitted model: the hold-out, the search and the loop over epochs."""
