# The values of `error_code` in the results of the humanoid's actions.
uint16 NONE=0
uint16 INVALID_GOAL=1    # Nothing has moved.
uint16 NOT_READY=3       # No balance state, or another goal is running.
uint16 MOTION_FAILED=4   # A device or sensor failed, or the driver stopped following.
uint16 CANCELED=5

# Refused beforehand. `error_msg` names the joint or link.
uint16 OUT_OF_REACH=10
uint16 JOINT_LIMIT=11
uint16 TORQUE_LIMIT=12
uint16 SPEED_LIMIT=13
uint16 COLLISION=14

uint16 FELL=20
