"""The largest inputs that are read. Each limit is well above real use, and is checked before the input is parsed."""

FILE_BYTES = 512_000_000
"""The size of a data file. It is read into memory whole."""

RIG_FILE_BYTES = 256_000
"""The size of a rig file or a route file. These are typed by hand, and hold a few kB."""

UNPACKED_BYTES = 256_000_000
"""The size of a workbook once it is unzipped. A small archive can unpack to gigabytes."""

ROWS = 5_000_000
"""The rows of a table. An hour of samples at 1 kHz is 3.6 million."""

COLUMNS = 1_000
"""The columns of a table. A rig with the most taps that are allowed needs a few hundred."""

CELLS = 10_000_000
"""The cells that are held as Python strings, which take about 50 bytes each."""

TEXT_CELLS = 200_000_000
"""The rows of a long text file times its columns. Such cells are held in arrays, which take less memory."""

LINE_LENGTH = 20_000
"""The characters on one line of a text file: 20 for each of the most columns."""

QUANTITY_LENGTH = 200
"""The characters of one quantity, such as "25.4 ± 0.1 mm"."""
