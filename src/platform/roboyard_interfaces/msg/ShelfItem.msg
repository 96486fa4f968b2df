# One piece of goods, however often it was seen.
uint32 id
string product
uint16 bay                    # From 1, at the left
uint16 level                  # From 1, at the bottom
geometry_msgs/Point position  # The middle of its front, in `map`
float32 width                 # m
float32 height
float32 confidence            # From 0 to 1
uint32 sightings
bool doubtful                 # Worth another look
uint8[] evidence              # A JPEG crop of the best sighting
