"""R's files: `stream` parses one, `objects` gives its objects as tables, and `choosing` picks one."""
