"""The live 3D page of `--view`."""
