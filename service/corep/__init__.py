"""COREP C 17.01 and C 17.02, the return of operational losses that banks in the EU file."""
