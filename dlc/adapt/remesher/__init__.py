"""The machinery of `dlc.remesh`."""
