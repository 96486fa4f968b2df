# The arm as we assume it to be built. Put what differs on yours in a file of the same form, and
# pass it as --params or params_file:=. docs/parameters.md lists every parameter.
/**:
  ros__parameters:
    joints: [base_yaw, shoulder, elbow, wrist_pitch, wrist_roll]

# The paper names no servos. These hold the arm at full reach while it presses with 10 N.
driver:
  ros__parameters:
    rate: 100.0
    dynamixel:
      main:
        baud_rate: 1000000
        servos:
          base_yaw: {id: 1, model: PH54-100-S500-R}
          shoulder: {id: 2, model: PH54-200-S500-R}
          elbow: {id: 3, model: PH54-100-S500-R}
          wrist_pitch: {id: 4, model: PH42-020-S300-R}
          wrist_roll: {id: 5, model: PH42-020-S300-R}

controller:
  ros__parameters:
    max_acceleration: 8.0  # which stops it within 0.1 s
    constraints:
      goal_time: 1.0
      stopped_velocity_tolerance: 0.02
      base_yaw: {trajectory: 0.12, goal: 0.002}
      shoulder: {trajectory: 0.12, goal: 0.002}
      elbow: {trajectory: 0.12, goal: 0.002}
      wrist_pitch: {trajectory: 0.12, goal: 0.002}
      wrist_roll: {trajectory: 0.12, goal: 0.002}

cameras:
  ros__parameters:
    publish_rate: 10.0
    sensors:
      camera: {source: /dev/video0, colour: true}
    simulated:
      camera: {focal_length: 635.0, calibrated: true, focal_error: 0.01, delay: 0.1, noise: 3.0, blur: 0.9}

# How the simulated robot differs from the model that the planner has. Backlash, the hand-eye
# error and the sensors' errors are under `built`, and what it faces under `scene`, at their defaults.
simulator:
  ros__parameters:
    # Folded, with the finger level: 115°, -140° and 25°.
    start: {shoulder: 2.00712864, elbow: -2.44346095, wrist_pitch: 0.43633231}
    errors:
      link: 0.0003
      homing: 0.0005
      mass: 0.05
