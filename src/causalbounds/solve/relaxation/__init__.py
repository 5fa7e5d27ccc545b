"""The parts from which the methods build their outer bounds."""
