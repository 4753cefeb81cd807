"""The certificate and its checker: all that a certified bound rests on, beside `problem`."""
