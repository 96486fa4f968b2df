# What the survey's sensors read at one place.
std_msgs/Header header
geometry_msgs/Pose pose
float64 station   # m along the route
string[] names    # The sensors' topics
float64[] values  # NaN for one that has gone quiet
