"""`edgespell bench`: our engines and filter beside TFLM, CMSIS-NN and CMSIS-DSP."""

from edgespell.moved import forward

__getattr__ = forward(**dict.fromkeys(("bench", "COUNTS", "MODELS"), "benching.table"))
