"""Iterative learning control along a repeated path."""
