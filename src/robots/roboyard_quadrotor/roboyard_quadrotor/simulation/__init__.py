"""The simulated warehouse and airframe. No node but the simulator imports these."""
