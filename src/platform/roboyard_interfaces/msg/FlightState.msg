# What an aircraft is doing. Published, latched, whenever it changes.

uint8 UNKNOWN=0     # It does not answer.
uint8 LANDED=1
uint8 TAKING_OFF=2
uint8 FLYING=3      # It follows velocity commands, and hovers without them.
uint8 LANDING=4
uint8 TAKEN_OVER=5  # In the air, under the pilot or a failsafe of its own.

uint8 state
string reason       # Why it is in this state, for people.
uint16 error_code   # Of NavigationCodes: why the driver has ended the flight, until a reset.
