# The robot as we assume it to be built. Put what differs on yours in a file of the same form, and
# pass it as --params or params_file:=. docs/parameters.md lists every parameter.
/**:
  ros__parameters:
    joints: [front_right_wheel, front_left_wheel, rear_left_wheel, rear_right_wheel]
    scan_topic: scan_raw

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
    links: {scan_raw: laser}
    beams: 720
    range: 8.0

controller:
  ros__parameters:
    use_gyro: false
    limits: {speed: 0.6, turn_rate: 1.2}
    stop_zone: {margin: 0.02, reaction_time: 0.3, scan_timeout: 0.5}  # for five scans a second

state_publisher:
  ros__parameters:
    sources: [joint_states]
    publish_frequency: 10.0

# On this topic, an operator's cmd_vel overrides it.
explorer:
  ros__parameters:
    command_topic: controller/reference

simulator:
  ros__parameters:
    scanner: {beams: 360, step: 0.0174532925, range: 8.0, rate: 5.0}
    errors: {lidar_noise: 0.02}
