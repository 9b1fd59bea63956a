"""The benchmark estimators and intervals."""
