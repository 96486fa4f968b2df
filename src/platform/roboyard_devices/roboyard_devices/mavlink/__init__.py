"""PX4 and ArduCopter over MAVLink: a driver, and an emulator."""
