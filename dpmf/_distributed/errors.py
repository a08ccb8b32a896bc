"""What is wrong with a cluster, and not with dpmf. This module does not import Dask."""


class ClusterError(RuntimeError):
    pass


class MismatchError(ClusterError):
    """A process of the cluster cannot compute as the client does."""


class NoDaskError(ClusterError, ImportError):
    pass
