"""Exploring and mapping an unknown building, with a lidar and an RGB-D camera."""
