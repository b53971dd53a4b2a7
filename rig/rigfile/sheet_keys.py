"""The keys of a rig file's sections about its data files: [table], [columns] and [[exclude]]."""

from pneulab_base.messages import Note
from rig.rigfile.key import Key, key_table
from rig.text.ranges import ANY_NUMBER

TABLE = key_table(
    Key(name="sheet", label=Note("sheet"), meaning=Note("the name or the number of a workbook's sheet"), kind="text"),
    Key(
        name="rows",
        label=Note("lines to read"),
        meaning=Note('the lines that hold the table, such as "3-12, 15"'),
        kind="text",
    ),
    Key(
        name="header",
        label=Note("line of the header"),
        meaning=Note("the number of the header's line; 0 if there is no header"),
        kind="whole number",
    ),
    Key(
        name="separator",
        label=Note("separator"),
        meaning=Note("the sign between cells, or comma, semicolon, tab, space or spaces"),
        kind="text",
    ),
    Key(
        name="samples",
        label=Note("what the rows are"),
        meaning=Note("whether the rows are a logger's samples, to be averaged, or finished points"),
        kind="choice",
        choices={"auto": Note("found from the file"), "plateaus": Note("samples"), "points": Note("finished points")},
        default="auto",
    ),
    Key(
        name="transpose",
        label=Note("each run is a column"),
        meaning=Note("whether the quantities run down the first column, with one run in each further column"),
        kind="flag",
        default="false",
    ),
    Key(
        name="fill_down",
        label=Note("columns to fill down"),
        meaning=Note("the columns in which an empty cell repeats the value above it"),
        kind="list",
    ),
    Key(
        name="hidden_rows",
        label=Note("hidden rows"),
        meaning=Note("what to do with the rows that a workbook hides or filters out"),
        kind="choice",
        choices={"skip": Note("skip them"), "read": Note("read them")},
    ),
)
"""The keys of [table]. What they leave open is found from the file."""

SENSOR = key_table(
    Key(
        name="scale",
        label=Note("scale of the signal"),
        meaning=Note("the factor on the signal x in factor·(scale·x + offset)^power"),
        range=ANY_NUMBER,
        default="1",
    ),
    Key(
        name="offset",
        label=Note("offset of the signal"),
        meaning=Note("what is added to the scaled signal"),
        range=ANY_NUMBER,
        default="0",
    ),
    Key(
        name="power",
        label=Note("power of the signal"),
        meaning=Note("the exponent on the scaled signal; 2 undoes a square-root output"),
        range=ANY_NUMBER,
        default="1",
    ),
    Key(
        name="factor",
        label=Note("final factor"),
        meaning=Note("the factor that is applied after the power"),
        range=ANY_NUMBER,
        default="1",
    ),
)
"""The keys that turn a sensor's signal into a reading."""

COLUMN = key_table(
    Key(
        name="column",
        label=Note("column in the file"),
        meaning=Note("the column's header, or its number from 1"),
        kind="text",
        alternatives=("columns", "value"),
    ),
    Key(
        name="columns",
        label=Note("columns of repeats"),
        meaning=Note("several columns that repeat one reading, and are averaged"),
        kind="list",
        alternatives=("column", "value"),
    ),
    Key(
        name="value",
        label=Note("constant value"),
        meaning=Note('the value for every row, such as "5 L", if the file has no column for it'),
        kind="text",
        alternatives=("column", "columns"),
    ),
    Key(name="unit", label=Note("unit of the column"), meaning=Note("the unit, if the file lacks it"), kind="text"),
    *SENSOR.values(),
)
"""The keys of one reading under [columns], as in `dh_pipe = { column = 3, unit = "mm" }`."""

IGNORE = Key(
    name="ignore",
    label=Note("columns to ignore"),
    meaning=Note("the headers or numbers of the columns that are not read"),
    kind="list",
)
"""The one key of [columns] that is not the name of a reading."""

EXCLUSION = key_table(
    Key(
        name="file",
        label=Note("data file"),
        meaning=Note("the name of the file whose lines are left out of the fits"),
        kind="text",
        example='"runs.csv"',
        required=True,
    ),
    Key(
        name="line",
        label=Note("line to leave out"),
        meaning=Note("the number of one line of that file"),
        kind="whole number",
        example="7",
        alternatives=("lines",),
    ),
    Key(
        name="lines",
        label=Note("lines to leave out"),
        meaning=Note('several lines of that file, such as "3-5, 9"'),
        kind="text",
        alternatives=("line",),
    ),
    Key(
        name="cells",
        label=Note("cells of the row"),
        meaning=Note("the row as it was written, by which it is found again if it moves"),
        kind="list",
    ),
    Key(name="reason", label=Note("reason"), meaning=Note("why the lines are left out"), kind="text"),
)
"""The keys of each [[exclude]]."""
