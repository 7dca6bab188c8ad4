"""The station editor. Its rules are all here; the page only points, types and shows."""
