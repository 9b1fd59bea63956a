"""The ``.riskfixk`` accessor on Series and DataFrame."""
