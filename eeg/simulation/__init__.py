"""Simulated EEG: whole recordings, and a person who responds to flashes as they come."""
