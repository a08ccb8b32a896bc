"""The recommender: `MatrixFactorization`, its metrics and its files. `dpmf` exports the public names."""
