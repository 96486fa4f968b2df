"""The delta's own nodes. Its driver and controller are the shared ones."""
