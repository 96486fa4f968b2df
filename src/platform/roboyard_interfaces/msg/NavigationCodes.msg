# The values of `error_code` in the results of the actions that drive or fly.
uint16 NONE=0
uint16 INVALID_GOAL=1       # Nothing has moved.
uint16 NOT_READY=3          # No odometry, scan or driver, or another goal is running.
uint16 MOTION_FAILED=4      # The driver stopped following.
uint16 CANCELED=5           # Or replaced by a new goal.

uint16 START_OUTSIDE_MAP=10
uint16 START_OCCUPIED=11
uint16 GOAL_OUTSIDE_MAP=12
uint16 GOAL_OCCUPIED=13
uint16 NO_PATH=14           # The goal is walled off.
uint16 GAP_TOO_NARROW=15
uint16 BLOCKED=16           # By something that the map or the route lacks.
uint16 LOST=17              # The scans do not fit the map, or the pose has stopped coming.
uint16 NO_DOOR=18
uint16 ARM_OUT=19

uint16 OUTSIDE_FENCE=20
uint16 NOT_FLYING=21
uint16 LOW_BATTERY=22
uint16 TAKEN_OVER=23        # By the pilot, or by a failsafe of the autopilot.
