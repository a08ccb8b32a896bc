"""The equations in float64, one rating at a time. Nothing here calls the library."""
