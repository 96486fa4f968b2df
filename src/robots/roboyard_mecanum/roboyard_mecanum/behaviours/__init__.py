"""What the planner does. Each behaviour is a generator that yields a twist for each new odometry.

So a sequence reads as one, and yet never blocks its node. A failure is a RoboyardError with the
name of one of `NavigationCodes`.
"""
