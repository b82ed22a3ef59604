"""One thin module for each command. Each imports its work when it runs, to keep start-up short."""
