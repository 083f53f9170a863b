"""Fields on a mesh: the connection Laplacian, vector heat transport and direction fields."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
