"""Rendered shelves and goods: what the simulated camera sees, and what the detector learns from."""
