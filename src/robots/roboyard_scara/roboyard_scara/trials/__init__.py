"""The simulated runs behind `reproduce`."""
