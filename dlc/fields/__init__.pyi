# The public names. Type checkers read this file, and so does lazy_loader in __init__.py.

from .directions import DirectionField as DirectionField
from .directions import direction_field as direction_field
from .directions import trivial_connection as trivial_connection
from .heat import VectorHeat as VectorHeat
from .laplacian import ConnectionLaplacian as ConnectionLaplacian
from .laplacian import connection_laplacian as connection_laplacian
