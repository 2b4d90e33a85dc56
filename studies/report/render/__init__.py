"""How the blocks of a report are shown: as a page, a Word document, a workbook, or text on a terminal."""
