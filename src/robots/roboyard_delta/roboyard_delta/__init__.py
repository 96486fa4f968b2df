"""A five-axis delta robot that writes with a brush."""
