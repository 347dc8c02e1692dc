"""Contact quality: in a file, on a streaming board, and tested on the bench."""
