"""The report of a study: as a page, a workbook and CSV."""
