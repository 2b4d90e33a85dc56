"""The report: a page, a workbook, figures and a terminal summary, all made from the results alone."""
