"""Compiling kernels quickly, once, and ahead of need."""
