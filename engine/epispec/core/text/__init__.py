"""Text that every stage reads or writes: literals, labels, plain English and redaction."""
