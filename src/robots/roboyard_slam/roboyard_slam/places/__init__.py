"""Recognising places, with a memory of bounded size."""
