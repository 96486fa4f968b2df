"""Errors, settings and the handling of users' files."""
