"""The labels of the columns of readings that the app offers in its menus."""

from rig.text import columns

COLUMN_GROUPS = {
    group: {name: column.label for name, column in columns.COLUMNS.items() if column.group == group}
    for group in columns.COLUMN_GROUPS
}
"""The label of each offered column by its name, under the heading of its group."""

COLUMNS = {name: label for labels in COLUMN_GROUPS.values() for name, label in labels.items()}
"""The same labels without their groups."""
