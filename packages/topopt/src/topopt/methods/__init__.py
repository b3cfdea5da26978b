"""The ways to search for a design, and the stages that they share."""
