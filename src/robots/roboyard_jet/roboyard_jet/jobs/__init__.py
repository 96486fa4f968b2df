"""What the commands do. These are slow to import."""
