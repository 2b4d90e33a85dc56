"""The report as a Word document, whose text, tables, figures and equations can be pasted into another.

python-docx keeps the package: its parts, pictures and properties. The content is written as XML, because python-docx
has no fields or equations, and is slow at filling a table. Word refuses a file whose elements are out of the order of
the schema (ECMA-376), although LibreOffice opens it.
"""
