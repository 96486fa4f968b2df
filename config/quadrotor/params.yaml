# The quadrotor as we assume it to be built. Put what differs on yours in a file of the same form,
# and pass it as --params or params_file:=. docs/parameters.md lists every parameter.
cameras:
  ros__parameters:
    publish_rate: 10.0
    sensors:
      camera: {width: 640, height: 368, colour: true}
