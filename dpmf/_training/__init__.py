"""One run of a native solver, epoch by epoch, and its progress."""
