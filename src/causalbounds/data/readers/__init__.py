"""One reader for each kind of file or frame. Each gives a `table.Source`."""
