"""From the files of potentiostats and cyclers to a current as a function of time."""
