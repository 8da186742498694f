"""Where tiles wait between passes, and who may clear that folder."""
