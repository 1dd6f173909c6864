"""Whole jobs, each across several stages. The command line, the ape scripts and the API call these."""
