"""Meshes in and out: files through `dlc.load` and `dlc.save`, and other libraries' objects."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
