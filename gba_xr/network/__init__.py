"""From the readings of relative gravimeters to the gravity of their stations."""
