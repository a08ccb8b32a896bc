"""A fitted model and its lists: `queries` turns the caller's ids into rows, and `rank` works on arrays."""
