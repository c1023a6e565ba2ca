"""Checks that a recording is what it is taken for, before anything is trained or scored."""
