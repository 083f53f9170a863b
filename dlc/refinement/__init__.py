"""Adaptive refinement: marking, bisection and placement."""
