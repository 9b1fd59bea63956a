"""Sample returns, from the data that arch ships."""
