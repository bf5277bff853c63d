"""Text files and workbooks as tables of named columns."""
