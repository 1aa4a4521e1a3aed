"""From a file to tables of numbers, whatever they mean."""
