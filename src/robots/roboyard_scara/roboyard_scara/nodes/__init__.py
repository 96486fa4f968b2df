"""The SCARA's own nodes."""
