"""The links that every arm here has. A user's arm is fitted out with those that it lacks."""

TOOL, MARKER, CAMERA, IMU = "tool", "marker", "hand_optical", "imu_link"
