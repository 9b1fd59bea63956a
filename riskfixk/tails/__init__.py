"""Losses in; VaR, ES and intervals out. Arrays only."""
