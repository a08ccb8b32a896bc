"""The benchmark behind `make bench`: dpmf against simple lists, other libraries and stock LibMF."""
