"""The whole system in one command, with nothing to install but wwkde."""
