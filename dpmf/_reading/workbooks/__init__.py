"""The formats of workbooks. Each gives the filled cells of a sheet, never the whole area that they span."""
