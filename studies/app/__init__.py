"""frpcal in a browser. It edits the text of a study and runs it, and has no statistics of its own."""
