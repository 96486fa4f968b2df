# JET as its authors wired it. Put what differs on yours in a file of the same form, and pass it as
# --params or params_file:=. docs/parameters.md lists every parameter.
/**:
  ros__parameters:
    joints: [
      head_yaw, head_pitch, waist_yaw, waist_roll,
      l_hip_yaw, l_hip_roll, l_hip_pitch, l_knee, l_ankle_pitch, l_ankle_roll,
      r_hip_yaw, r_hip_roll, r_hip_pitch, r_knee, r_ankle_pitch, r_ankle_roll,
      l_shoulder_pitch, l_shoulder_roll, l_shoulder_yaw, l_elbow,
      l_wrist_yaw, l_wrist_roll, l_hand_yaw, l_grip,
      r_shoulder_pitch, r_shoulder_roll, r_shoulder_yaw, r_elbow,
      r_wrist_yaw, r_wrist_roll, r_hand_yaw, r_grip,
    ]

driver:
  ros__parameters:
    rate: 200.0
    safety:
      silence_timeout: 0.03  # the balance cannot wait for longer
      fault_grace: 8.0  # to finish a step, or a stair
    # On one foot, a knee needs more than the factory's current limit of 620. The driver stores the
    # higher one only on a bus that has `raise_current_limits: true`.
    dynamixel:
      right_arm:
        baud_rate: 3000000
        servos:
          r_shoulder_pitch: {id: 1, model: H54-200-S500-R}
          r_shoulder_roll: {id: 3, model: H54-200-S500-R}
          r_shoulder_yaw: {id: 5, model: H54-200-S500-R}
          r_elbow: {id: 7, model: H54-200-S500-R}
          r_wrist_yaw: {id: 9, model: H54-200-S500-R}
          r_wrist_roll: {id: 11, model: H42-20-S300-R}
          r_hand_yaw: {id: 13, model: H42-20-S300-R}
          r_grip: {id: 31, model: H42-20-S300-R}
      left_arm:
        baud_rate: 3000000
        servos:
          l_shoulder_pitch: {id: 2, model: H54-200-S500-R}
          l_shoulder_roll: {id: 4, model: H54-200-S500-R}
          l_shoulder_yaw: {id: 6, model: H54-200-S500-R}
          l_elbow: {id: 8, model: H54-200-S500-R}
          l_wrist_yaw: {id: 10, model: H54-200-S500-R}
          l_wrist_roll: {id: 12, model: H42-20-S300-R}
          l_hand_yaw: {id: 14, model: H42-20-S300-R}
          l_grip: {id: 32, model: H42-20-S300-R}
      right_leg:
        baud_rate: 3000000
        servos:
          r_hip_yaw: {id: 15, model: H54-200-S500-R, current_limit: 1808}
          r_hip_roll: {id: 17, model: H54-200-S500-R, current_limit: 1808}
          r_hip_pitch: {id: 19, model: H54-200-S500-R, current_limit: 1808}
          r_knee: {id: 21, model: H54-200-S500-R, current_limit: 1808}
          r_ankle_pitch: {id: 23, model: H54-200-S500-R, current_limit: 1808}
          r_ankle_roll: {id: 25, model: H54-200-S500-R, current_limit: 1808}
          waist_roll: {id: 27, model: H54-200-S500-R}
      left_leg:
        baud_rate: 3000000
        servos:
          l_hip_yaw: {id: 16, model: H54-200-S500-R, current_limit: 1808}
          l_hip_roll: {id: 18, model: H54-200-S500-R, current_limit: 1808}
          l_hip_pitch: {id: 20, model: H54-200-S500-R, current_limit: 1808}
          l_knee: {id: 22, model: H54-200-S500-R, current_limit: 1808}
          l_ankle_pitch: {id: 24, model: H54-200-S500-R, current_limit: 1808}
          l_ankle_roll: {id: 26, model: H54-200-S500-R, current_limit: 1808}
          waist_yaw: {id: 28, model: H54-200-S500-R}
          head_yaw: {id: 29, model: H42-20-S300-R}
          head_pitch: {id: 30, model: H42-20-S300-R}

state_publisher:
  ros__parameters:
    sources: [link_states, lidar/joint_states]
