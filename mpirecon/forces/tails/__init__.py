"""Tails: the known maps F that give the unobserved part of a force from its observed part."""
