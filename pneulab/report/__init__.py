"""What a result looks like: its sentences and tables, the report, and a route's design sheet."""
