"""2D lidars on a serial port: Slamtec's RPLIDAR, and Hokuyo's that speak SCIP 2.0."""
