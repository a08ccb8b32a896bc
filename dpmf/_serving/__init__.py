"""A fitted model, and the predictions and lists that it gives."""
