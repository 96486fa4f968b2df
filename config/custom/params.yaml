# The example arm. `roboyard new` writes a file like this one, with comments, for your own robot.
/**:
  ros__parameters:
    joints: [waist, shoulder, elbow, wrist, gripper]

driver:
  ros__parameters:
    rate: 100.0
    dynamixel:
      main:
        servos:
          waist: {id: 1, model: XM430-W350}
          shoulder: {id: 2, model: XM430-W350}
          elbow: {id: 3, model: XM430-W350}
          wrist: {id: 4, model: XM430-W350}
          gripper: {id: 5, model: XM430-W350}

controller:
  ros__parameters:
    allow_partial_joints_goal: true
    constraints:
      goal_time: 2.0
      stopped_velocity_tolerance: 0.05
      waist: {trajectory: 0.3, goal: 0.02}
      shoulder: {trajectory: 0.3, goal: 0.02}
      elbow: {trajectory: 0.3, goal: 0.02}
      wrist: {trajectory: 0.3, goal: 0.02}
      gripper: {trajectory: 0.3, goal: 0.02}

simulator:
  ros__parameters:
    left_holding: true
    start: {shoulder: -0.4, elbow: 1.4, wrist: 0.8, gripper: 0.3}
    errors: {mass: 0.05}
