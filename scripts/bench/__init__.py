"""The benchmark behind `make bench`: dpmf against stock LibMF, other libraries and the machine's limits."""
