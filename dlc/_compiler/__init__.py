"""Compiling kernels quickly, once, and ahead of need. Only this folder leans on numba's internals."""
