# What a humanoid's controller believes and wants. Places are in `odom`; left comes before right.
std_msgs/Header header
float64[3] com
float64[3] com_reference
float64[2] zmp
float64[2] zmp_reference
float64[2] loads       # N on each foot
float64[3] position    # Of the pelvis
float64[9] rotation    # Likewise, row by row
float64[8] feet        # x, y, z and yaw of each sole, where it last stood
float64[] posture      # As in BodyPhase
float64[] angles       # Of the links: the legs, then the joints of `posture`
float64[] torques      # Likewise, by the servos' currents
bool seated
bool moving
