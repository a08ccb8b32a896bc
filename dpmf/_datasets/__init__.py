"""Published data, found on this machine or downloaded."""
