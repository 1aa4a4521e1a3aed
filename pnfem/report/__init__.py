"""Results for people: the figures, the page, and the lines on a terminal."""
