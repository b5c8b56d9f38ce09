"""Users' files, of any format, as series of fields on a periodic box."""
