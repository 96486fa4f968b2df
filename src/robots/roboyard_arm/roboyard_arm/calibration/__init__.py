"""Fitting an arm's geometry and sag to measured points."""
