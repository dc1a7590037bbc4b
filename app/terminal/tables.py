"""The look of the commands' tables: no frame, and no margin."""

from rich.table import Table


def text_table(*headings: str) -> Table:
    """An empty table whose columns are flush left."""
    return Table(*headings, box=None, pad_edge=False)


def number_table(first_heading: str, *headings: str) -> Table:
    """An empty table whose first column names the rows. The others are flush right."""
    table = text_table(first_heading)
    for heading in headings:
        table.add_column(heading, justify="right")
    return table
