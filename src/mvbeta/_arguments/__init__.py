"""Checking what users pass, with messages that say what to mend."""
