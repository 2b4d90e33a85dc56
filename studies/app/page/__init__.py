"""What the app shows: a frame, and one module for each of its five steps."""
