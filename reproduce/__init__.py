"""The papers' studies, run on RAYSV_DATA, with printed and computed values side by side: `make reproduce`."""
