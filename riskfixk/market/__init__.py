"""The risk factors of a book: their levels and daily changes, on one calendar."""
