"""A mecanum base on four EPOS4 drives, low enough for the small doors of a tunnel."""
