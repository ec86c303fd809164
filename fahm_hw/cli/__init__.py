"""The `fahm` command: it parses, calls the library and prints."""
