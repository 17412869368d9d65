# What editors and type checkers see of the package, whose names load on first use.

from gpuquartet.api import infer as infer
from gpuquartet.api import network as network
from gpuquartet.api import score as score
from gpuquartet.errors import BackendError as BackendError
from gpuquartet.errors import InputError as InputError
from gpuquartet.io.read.reader import parse as parse
from gpuquartet.io.read.reader import read as read
from gpuquartet.methods.registry import METHODS as METHODS
from gpuquartet.ops.anchored import anchored_distances as anchored_distances
from gpuquartet.ops.four_set_tests import quartet_tests as quartet_tests
from gpuquartet.ops.frequencies import quartet_frequencies as quartet_frequencies
from gpuquartet.ops.internode import internode_distances as internode_distances
from gpuquartet.ops.metrizations import metrization as metrization
from gpuquartet.ops.posterior import local_posterior as local_posterior
from gpuquartet.result import Result as Result
from gpuquartet.run.network import Network as Network
from gpuquartet.simulation import simulate as simulate
from gpuquartet.support.comparison import compare as compare
from gpuquartet.trees.genes import GeneTrees as GeneTrees
from gpuquartet.trees.species import SpeciesTree as SpeciesTree

__version__: str
