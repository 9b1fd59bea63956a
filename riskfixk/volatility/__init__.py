"""Windows of returns in; mu, sigma and standardized residuals out."""
