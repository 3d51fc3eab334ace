"""The folder of results. Nothing else knows its layout."""
