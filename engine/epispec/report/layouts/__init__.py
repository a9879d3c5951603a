"""The layouts of a report: three documents that are made from the same results."""
