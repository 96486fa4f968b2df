"""The web page from which the arm is worked, and its server."""
