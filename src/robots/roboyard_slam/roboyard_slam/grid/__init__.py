"""Occupancy grids from laser scans."""
