import pytest
import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is limited too)
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="module")
def one_blas_thread():
    """On small matrices and a busy machine, BLAS threads make these tests many times slower."""
    with threadpool_limits(1):
        yield
