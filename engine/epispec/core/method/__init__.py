"""What a method declares, the data that it is given and the answer that it returns."""
