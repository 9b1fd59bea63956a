"""Runnable studies: the papers' tables, the market study and the speed benchmark."""
