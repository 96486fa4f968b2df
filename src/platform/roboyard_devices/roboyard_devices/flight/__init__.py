"""What every multirotor has, whatever it speaks: safety rules, and an emulated autopilot."""
