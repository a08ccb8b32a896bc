import os
import sys

if __name__ == "__main__":
    # These hold OpenBLAS, and so the other libraries, to slower kernels. It reads them as NumPy loads.
    for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
        os.environ.pop(name, None)

    from scripts.bench.cli import main

    sys.exit(main())
