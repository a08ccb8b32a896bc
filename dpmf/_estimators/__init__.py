"""The public classes. They are thin: the work is in the packages below."""
