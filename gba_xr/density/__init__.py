"""The reduction density, measured from the survey: one estimate, and a map."""
