"""Controllers: the Mealy machine, its files, the verifier and the simulator."""
