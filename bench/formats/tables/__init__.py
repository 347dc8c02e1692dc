"""Tables of numbers, in text of any dialect or in a workbook."""
