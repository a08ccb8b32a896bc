"""Cross-compiles the wheels, checks them and times them."""
