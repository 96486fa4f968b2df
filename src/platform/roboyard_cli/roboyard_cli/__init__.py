"""The roboyard command: running a node list, bags and reports."""
