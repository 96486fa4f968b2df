# A point that was selected in one picture, as a later picture shows it.
uint8 TRACKED=0  # `pixel` is known.
uint8 LOCATED=1  # So is all the rest.
uint8 LOST=2

std_msgs/Header header  # Of the later picture
uint32 selection        # The `id` of the TargetSelection
uint8 state
string reason           # Why it is lost or not yet located, in plain words
float64[2] pixel        # It may lie outside the picture.
geometry_msgs/Point point     # m, in the optical frame
geometry_msgs/Vector3 normal  # Of the surface there, towards the camera
float64 depth_deviation       # m, σ
float64 depth_by_joints       # m along z, with the scale from the arm's motion too; or NaN
