"""How large an input may be. Each limit is well above real use; past it the input is refused before it is parsed."""

FILE_BYTES = 512_000_000
RIG_FILE_BYTES = 256_000
UNPACKED_BYTES = 256_000_000
ROWS = 5_000_000  # an hour at 1 kHz is 3.6 million
COLUMNS = 1_000
CELLS = 10_000_000  # held as Python strings: those of a workbook, and of the irregular lines of a text
TEXT_CELLS = 200_000_000  # held as two bytes each: the rows of a text times its columns
LINE_LENGTH = 20_000
QUANTITY_LENGTH = 200
