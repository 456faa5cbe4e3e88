"""Fit many groups whose rows no machine holds: workers read them, bring each group together and write the result."""
