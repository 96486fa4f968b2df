"""Wire protocols, each with its codec, driver and emulator."""
