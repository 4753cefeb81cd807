"""Reading and writing an exam office's tables: CSV files, worksheets or pandas frames."""
