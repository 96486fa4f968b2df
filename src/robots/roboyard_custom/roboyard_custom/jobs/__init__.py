"""The work behind the commands, which is slow to import."""
