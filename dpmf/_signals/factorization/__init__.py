"""What the factorizations of ratings and of events share: fold-in, updates and rows from features."""
