"""Tables: text and workbooks."""
