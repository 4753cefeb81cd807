"""The certificate and its checker. A certified bound relies only on this package and `problem`."""
