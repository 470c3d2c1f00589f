"""From bytes to rows of text cells: delimited text and workbooks."""
