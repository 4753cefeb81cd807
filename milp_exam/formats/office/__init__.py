"""An exam office's own tables: CSV files, sheets of a workbook, or pandas frames."""
