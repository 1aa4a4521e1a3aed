"""The parts of every case: its cell, its current and its settings of the noise."""
