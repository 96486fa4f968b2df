# The SCARA as we assume it to be built. Put what differs on yours in a file of the same form, and
# pass it as --params or params_file:=. docs/parameters.md lists every parameter.
/**:
  ros__parameters:
    joints: [shoulder, elbow, slide, wrist]

# The paper's motion board has no public protocol, so CiA 402 drives take its place, in cyclic
# synchronous position mode. Motors and gears are assumed. The slide hangs on a belt, from a pulley
# of 25 mm radius.
driver:
  ros__parameters:
    rate: 250.0
    canopen:
      main:
        motors:
          servo: {type: ec_sine, nominal_current: 4.0, current_limit: 12.0, torque_constant: 0.05, encoder_counts: 8192}
        drives:
          shoulder: {id: 1, motor: servo, gear: 100, mode: position}
          elbow: {id: 2, motor: servo, gear: 80, mode: position}
          slide: {id: 3, motor: servo, gear: 20, ratio: 40, mode: position}
          wrist: {id: 4, motor: servo, gear: 20, mode: position}

controller:
  ros__parameters:
    constraints:
      goal_time: 1.0
      stopped_velocity_tolerance: 0.01
      shoulder: {trajectory: 0.1, goal: 0.0002}
      elbow: {trajectory: 0.1, goal: 0.0002}
      slide: {trajectory: 0.015, goal: 0.0001, max_deceleration_on_cancel: 2.0}
      wrist: {trajectory: 0.2, goal: 0.002}

cameras:
  ros__parameters:
    publish_rate: 1.0  # for people to watch; the planner triggers the pictures that it needs
    sensors:
      camera1: {source: /dev/video0}
      camera2: {source: /dev/video2}
      camera3: {source: /dev/video4}
    # The paper gives three cameras of 640 x 480 at 2 to 2.5 m. All else is assumed.
    simulated:
      camera1:
        aim: [0.505, -0.18, 0.155]
        range: 2.0
        azimuth: -1.83259571  # -105°
        elevation: 0.26179939  # 15°
        focal_length: 2000.0
        off_centre: [8.0, -6.0]
        distortion: [-0.2, 0.0, 0.0, 0.0, 0.0]
        jitter: 0.25
      camera2:
        aim: [0.505, -0.18, 0.155]
        range: 2.25
        azimuth: -1.30899694  # -75°
        elevation: 0.52359878  # 30°
        focal_length: 2000.0
        off_centre: [8.0, -6.0]
        distortion: [-0.2, 0.0, 0.0, 0.0, 0.0]
        jitter: 0.25
      camera3:
        aim: [0.505, -0.18, 0.155]
        range: 2.5
        azimuth: -0.78539816  # -45°
        elevation: 0.34906585  # 20°
        focal_length: 2000.0
        off_centre: [8.0, -6.0]
        distortion: [-0.2, 0.0, 0.0, 0.0, 0.0]
        jitter: 0.25

planner:
  ros__parameters:
    focal_length: 2000.0  # assumed; only pinhole-6 uses it

# How the simulated robot differs from the model that the planner has.
simulator:
  ros__parameters:
    start: {shoulder: -0.8, elbow: 1.6, slide: 0.07}
    errors:
      link: 0.0002
      homing: 0.0005
      mass: 0.05
    servo:
      inertia: 0.005
