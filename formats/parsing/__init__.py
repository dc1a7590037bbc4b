"""What several readers and writers share: text, tables, named arrays, lazy arrays, Neo."""
