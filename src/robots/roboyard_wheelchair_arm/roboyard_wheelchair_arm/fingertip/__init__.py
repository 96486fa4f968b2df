"""The board with the ranger and the force sensor: its protocol, driver and emulator."""
