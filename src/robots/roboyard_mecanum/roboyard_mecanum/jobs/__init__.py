"""The work behind each of `roboyard mecanum`'s commands."""
