"""Any fixed-base robot, from its URDF and a configuration."""
