"""What the features that follow results over time have in common. It is not a feature itself, and imports none."""
