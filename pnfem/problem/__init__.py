"""What is asked, as plain types that check their own values. Nothing here solves anything."""
