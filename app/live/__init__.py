"""`edgespell live`: from an amplifier and a screen to typed text.

`sources` deliver samples, and `feed` makes one timed signal of them. `session` leads through the
`stages` and runs their `trials`. A `segment` records an unbroken stretch of signal and passes it to
the device. `evidence` ends a calibration, `verdict` judges its model, and `model_store` puts that
in use. `server` connects the session to `page/`, which only shows.
"""
