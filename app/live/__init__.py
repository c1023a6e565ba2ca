"""`edgespell live`: from an amplifier and a screen to typed text.

`sources` deliver samples, and `feed` makes one timed signal of them. `session` leads through the
stages, `flashing` runs their trials, and each `take` records them and passes them to the device.
`server` connects the session to `page/`, which only shows.
"""
