"""The `pmedian` command."""
