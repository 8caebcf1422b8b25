"""From bytes to a table of named columns: encoding, separator, header, records and numbers."""
