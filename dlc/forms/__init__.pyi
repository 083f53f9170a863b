# The public names. Type checkers read this file, and so does lazy_loader in __init__.py.

from .associated import AssociatedBundle as AssociatedBundle
from .associated import associated_bundle as associated_bundle
from .exterior import exterior_derivative as exterior_derivative
from .exterior import hodge_star as hodge_star
from .hodge import HodgeDecomposition as HodgeDecomposition
from .hodge import harmonic_forms as harmonic_forms
from .hodge import hodge_decomposition as hodge_decomposition
