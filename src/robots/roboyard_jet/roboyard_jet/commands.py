from roboyard_cli.robot import Robot

robot = Robot("jet", "A humanoid that walks on compliant servos.")
