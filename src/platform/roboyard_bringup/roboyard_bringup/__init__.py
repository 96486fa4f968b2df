"""The robots' launch files, configuration and descriptions."""
