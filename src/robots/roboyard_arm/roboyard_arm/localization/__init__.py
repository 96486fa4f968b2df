"""The tool's pose from a camera and an IMU that it carries."""
