"""What is wrong with a cluster, and not with dpmf. This module does not import Dask."""


class ClusterError(RuntimeError):
    """The cluster cannot start, or one of its processes cannot compute as the client does."""


class NoDaskError(ClusterError, ImportError):
    pass
