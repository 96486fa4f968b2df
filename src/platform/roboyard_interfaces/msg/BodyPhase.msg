# A stretch of a humanoid's motion, in which at most one foot is off the ground. Places are in `odom`.
int8 NONE=-1
int8 LEFT=0
int8 RIGHT=1

float64 duration     # s
float64 share        # The left foot's part of the weight at its end
int8 swing           # The foot that moves
float64[4] landing   # Where to: x, y, z and yaw of its sole
float64 lift         # m above the higher of its two places
float64 overhang     # m of each heel that stand on nothing
float64[] postures   # Rows of hip height, lean and the joints above the hips, passed in turn
bool seated
int8 holding         # The hand that grips something fixed
float64[3] pull      # N, with which that hand is to be pulled
