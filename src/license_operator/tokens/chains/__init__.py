"""Delegated licenses. One set of rules serves issuing and verifying, so a link made by hand gains nothing."""
