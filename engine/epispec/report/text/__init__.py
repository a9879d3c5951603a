"""Names, numbers and quantities as a report prints them."""
