"""The one reader of tables, as people save them. What their columns mean is left to its callers."""
