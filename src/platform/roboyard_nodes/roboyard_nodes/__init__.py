"""The nodes that robots share: driver, trajectory controller and simulator."""
