"""From the last release to the present build. scripts/test-upgrade runs these."""
