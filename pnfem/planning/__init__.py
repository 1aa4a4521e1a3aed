"""What an experiment would give, before it is run; and which experiment to run."""
