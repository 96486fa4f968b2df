"""The trials behind `reproduce`."""
