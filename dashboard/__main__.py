import os
import sys

if __name__ == "__main__":
    # The matrices are small, and BLAS threads would only fight the server's own.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    from dashboard.server.command import main

    sys.exit(main())
