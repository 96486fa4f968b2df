"""maxon EPOS4 drives on a CAN bus: CiA 301 and 402, the driver, and the emulator."""
