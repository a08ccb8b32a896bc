"""The estimator's parameters, checked and turned into the native library's options."""
