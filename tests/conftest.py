import os

# Tests run in several processes; BLAS threads on top of them would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
