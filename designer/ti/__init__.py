"""Texas Instruments' formats, in and out."""
