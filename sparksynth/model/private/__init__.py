"""Differential privacy: the terms of the guarantee, and draws that keep it exactly."""
