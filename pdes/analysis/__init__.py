"""Predict and design a swarm whose active robots are a birth-death process.

The method is that of Khaluf and Dorigo (ACM TAAS 11(2), 2016). Importing this loads SciPy.
"""

from pdes.analysis.design import find_birth, find_robots
from pdes.analysis.distribution import Distribution
from pdes.analysis.swarm import Swarm

__all__ = ["Distribution", "Swarm", "find_birth", "find_robots"]
