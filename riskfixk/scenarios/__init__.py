"""Scenarios: changes of the risk factors, from history as it was, filtered, or in an episode."""
