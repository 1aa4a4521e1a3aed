"""The result, the record of its run, its stored form, and its exports."""
