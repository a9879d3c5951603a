"""The sentences, tables and figure of a diagnostic accuracy study, in the terms of STARD."""
