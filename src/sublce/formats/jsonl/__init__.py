"""JSON Lines. The scanner is our own, since a cut must leave every other byte as it was."""
