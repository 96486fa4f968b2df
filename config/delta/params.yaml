# The delta as we assume it to be built. Put what differs on yours in a file of the same form, and
# pass it as --params or params_file:=. docs/parameters.md lists every parameter.
/**:
  ros__parameters:
    joints: [shoulder_1, shoulder_2, shoulder_3, pan, tilt]

driver:
  ros__parameters:
    rate: 250.0
    dynamixel:
      main:
        baud_rate: 1000000
        servos:
          shoulder_1: {id: 1, model: PH42-020-S300-R}
          shoulder_2: {id: 2, model: PH42-020-S300-R}
          shoulder_3: {id: 3, model: PH42-020-S300-R}
          pan: {id: 4, model: PH42-020-S300-R}
          tilt: {id: 5, model: PH42-020-S300-R}

controller:
  ros__parameters:
    constraints:
      goal_time: 1.0
      stopped_velocity_tolerance: 0.05
      # A servo lags by its speed times its time constant: 0.05 rad at the pan's fastest.
      shoulder_1: {trajectory: 0.12, goal: 0.005}
      shoulder_2: {trajectory: 0.12, goal: 0.005}
      shoulder_3: {trajectory: 0.12, goal: 0.005}
      pan: {trajectory: 0.3, goal: 0.01, max_deceleration_on_cancel: 30.0}
      tilt: {trajectory: 0.12, goal: 0.005}

# How the simulated robot differs from the model that the planner has.
simulator:
  ros__parameters:
    errors:
      link: 0.0003
      homing: 0.0034907  # 0.2°
      mass: 0.05
    servo:
      lag: 0.02
      encoder_bits: 14
    ink_errors:
      slope: 0.001
      brush: 0.05
