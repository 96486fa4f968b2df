# Why a task of the wheelchair arm ended.
uint16 NONE=0
uint16 INVALID_GOAL=1   # Nothing has moved.
uint16 UNREACHABLE=2    # Too far, too oblique, or in the space that is kept for the user.
uint16 NOT_READY=3      # No power, controller or sensors, or another task is running.
uint16 MOTION_FAILED=4
uint16 CANCELED=5
uint16 TARGET_LOST=6
uint16 NOT_LOCATED=7    # It is seen, but its distance cannot be told.
uint16 STALE_PICTURE=8
uint16 STALE_SENSOR=9   # The ranger or the force sensor
uint16 OPERATOR_GONE=10
uint16 NO_CONTACT=11    # Nothing was there to touch.
uint16 BLOCKED=12       # It touched something on the way.
