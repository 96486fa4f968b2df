# The base as we assume it to be built. Put what differs on yours in a file of the same form, and
# pass it as --params or params_file:=. docs/parameters.md lists every parameter.
/**:
  ros__parameters:
    joints: [front_right_wheel, front_left_wheel, rear_left_wheel, rear_right_wheel]

driver:
  ros__parameters:
    rate: 100.0
    canopen:
      main:
        motors:
          re25:
            type: dc
            nominal_current: 1.16
            current_limit: 3.0
            torque_constant: 0.0234
            encoder_counts: 2000
            resistance: 2.32
            inductance: 0.000238
            speed_p: 0.06
            speed_i: 1.0
        # 27:1 in the gearhead, and 1.1:1 in the belt. The motors on the right are mirrored.
        drives:
          front_right_wheel: {id: 1, motor: re25, gear: 29.7, mode: velocity, direction: -1}
          front_left_wheel: {id: 2, motor: re25, gear: 29.7, mode: velocity}
          rear_left_wheel: {id: 3, motor: re25, gear: 29.7, mode: velocity}
          rear_right_wheel: {id: 4, motor: re25, gear: 29.7, mode: velocity, direction: -1}
    # A wheel that is told to stop must not roll back to where that happened.
    gains:
      front_right_wheel: {rate: 0.0}
      front_left_wheel: {rate: 0.0}
      rear_left_wheel: {rate: 0.0}
      rear_right_wheel: {rate: 0.0}
    safety:
      overload_timeout: 2.0  # a hard start may take all the current for a moment

lidars:
  ros__parameters:
    links: {scan_front: lidar_front, scan_rear: lidar_rear}

state_publisher:
  ros__parameters:
    sources: [joint_states, arm/joint_states]
