"""Cell suppression: choosing secondary suppressions, and the feasibility intervals that they leave."""
