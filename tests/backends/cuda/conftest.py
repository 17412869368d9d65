import pytest

from gpuquartet.backends.cuda import CudaBackend
from tests.emulator import emulated_gpu


@pytest.fixture
def cuda(request):
    """The CUDA back end, which the name "cuda" also means meanwhile: emulated, unless --gpu is given."""
    if request.config.getoption("--gpu"):
        yield CudaBackend()
    else:
        with emulated_gpu():
            yield CudaBackend()
