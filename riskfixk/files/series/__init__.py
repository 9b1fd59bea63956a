"""From the columns of a market data file to returns."""
