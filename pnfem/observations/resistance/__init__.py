"""A cell's bulk resistance, as its impedance at high frequencies gives it."""
