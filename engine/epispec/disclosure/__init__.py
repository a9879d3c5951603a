"""Statistical disclosure control: from the true findings to those that may be published. Start at `apply`."""
