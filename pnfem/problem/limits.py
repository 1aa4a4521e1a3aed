"""How large input may be. Below these limits, time and memory are in proportion to it."""

LARGEST_FILE = 400_000_000  # bytes
LARGEST_UNPACKED = 250_000_000  # of a workbook or a file of arrays, which take much more memory
MOST_POINTS = 2_000_000  # and rows of a table
MOST_CELLS = 50_000_000  # of a file
MOST_PROFILES = 10_000
MOST_MEASURED = 5_000  # points of a [[measured]] table
MOST_TERMS = 500
MOST_PATTERN_POSITIONS = 2_000  # unless every profile has all of them
