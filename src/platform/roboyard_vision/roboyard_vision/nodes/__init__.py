"""The camera nodes, and their client."""
