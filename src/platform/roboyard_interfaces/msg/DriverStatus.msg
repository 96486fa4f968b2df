# What a driver does with commands. Published, latched, whenever it changes.

uint8 DISABLED=0   # Not active: commands are ignored.
uint8 HOLDING=1    # Holds position, and waits for a command close to it.
uint8 FOLLOWING=2  # Passes commands on to the devices.
uint8 FAULT=3      # Stopped by a fault, and inactive until reset.
uint8 STOPPED=4    # Emergency stop: nothing but a reset ends it.
uint8 FINISHING=5  # A device has failed. The others follow for `safety.fault_grace`, then FAULT.

uint8 state
string reason      # Why it is in this state, for people.
