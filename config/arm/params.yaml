# The arm as we assume it to be built. Put what differs on yours in a file of the same form, and
# pass it as --params or params_file:=. docs/parameters.md lists every parameter.
/**:
  ros__parameters:
    joints: [joint_1, joint_2, joint_3, joint_4, joint_5, joint_6]

# Neither paper names its drives. These are CiA 402 drives in cyclic synchronous position mode.
driver:
  ros__parameters:
    rate: 250.0
    canopen:
      main:
        motors:
          servo: {type: ec_sine, nominal_current: 10.0, current_limit: 25.0, torque_constant: 0.1, encoder_counts: 131072}
        drives:
          joint_1: {id: 1, motor: servo, gear: 100, mode: position}
          joint_2: {id: 2, motor: servo, gear: 100, mode: position}
          joint_3: {id: 3, motor: servo, gear: 80, mode: position}
          joint_4: {id: 4, motor: servo, gear: 50, mode: position}
          joint_5: {id: 5, motor: servo, gear: 50, mode: position}
          joint_6: {id: 6, motor: servo, gear: 50, mode: position}

controller:
  ros__parameters:
    constraints:
      goal_time: 1.0
      stopped_velocity_tolerance: 0.01
      joint_1: {trajectory: 0.1, goal: 0.0002}
      joint_2: {trajectory: 0.1, goal: 0.0002}
      joint_3: {trajectory: 0.1, goal: 0.0002}
      joint_4: {trajectory: 0.15, goal: 0.0005}
      joint_5: {trajectory: 0.15, goal: 0.0005}
      joint_6: {trajectory: 0.2, goal: 0.0005}

cameras:
  ros__parameters:
    sensors:
      left: {source: /dev/video0, width: 1920, height: 1200}
      right: {source: /dev/video2, width: 1920, height: 1200}
      hand: {source: /dev/video4, width: 640, height: 480}
    simulated:
      # A pair 0.2 m apart, from where the arm has room for the servo's scenario.
      left:
        placement: [1.079434, -1.010546, 0.370379, 0.685629, 0.237711, -0.225387, -0.650082]
        focal_length: 1024.0
        calibrated: true
        focal_error: 0.02
        delay: 0.0667
      right:
        placement: [1.236511, -0.886745, 0.370379, 0.685629, 0.237711, -0.225387, -0.650082]
        focal_length: 1024.0
        calibrated: true
        focal_error: 0.02
        delay: 0.0667
      hand: {link: hand_optical, focal_length: 368.0, calibrated: true, focal_error: 0.003, jitter: 0.3, delay: 0.03}
    prints:
      marker: {id: 0, size: 0.1, link: marker}
      # The localizer's grid, lying below the hand at home.
      grid_10: {id: 10, size: 0.08, pose: [0.52, 0.06, 0.11, 0.0, 0.0, 0.0, 1.0]}
      grid_11: {id: 11, size: 0.08, pose: [0.67, 0.06, 0.11, 0.0, 0.0, 0.0, 1.0]}
      grid_12: {id: 12, size: 0.08, pose: [0.82, 0.06, 0.11, 0.0, 0.0, 0.0, 1.0]}
      grid_13: {id: 13, size: 0.08, pose: [0.97, 0.06, 0.11, 0.0, 0.0, 0.0, 1.0]}
      grid_14: {id: 14, size: 0.08, pose: [0.52, -0.09, 0.11, 0.0, 0.0, 0.0, 1.0]}
      grid_15: {id: 15, size: 0.08, pose: [0.67, -0.09, 0.11, 0.0, 0.0, 0.0, 1.0]}
      grid_16: {id: 16, size: 0.08, pose: [0.82, -0.09, 0.11, 0.0, 0.0, 0.0, 1.0]}
      grid_17: {id: 17, size: 0.08, pose: [0.97, -0.09, 0.11, 0.0, 0.0, 0.0, 1.0]}
      grid_18: {id: 18, size: 0.08, pose: [0.52, -0.24, 0.11, 0.0, 0.0, 0.0, 1.0]}
      grid_19: {id: 19, size: 0.08, pose: [0.67, -0.24, 0.11, 0.0, 0.0, 0.0, 1.0]}
      grid_20: {id: 20, size: 0.08, pose: [0.82, -0.24, 0.11, 0.0, 0.0, 0.0, 1.0]}
      grid_21: {id: 21, size: 0.08, pose: [0.97, -0.24, 0.11, 0.0, 0.0, 0.0, 1.0]}

# The errors of geometry, sag and ripple are under `built`, at their defaults.
simulator:
  ros__parameters:
    start: {joint_2: 0.17453293, joint_3: 0.17453293, joint_5: 0.69813170}
    errors:
      mass: 0.05
    servo:
      frequency: 50.265482  # 8 Hz
      damping: 0.7
      feed_forward: 0.8
