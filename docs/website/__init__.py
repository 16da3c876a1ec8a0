"""What `make docs` runs. It is no part of the installed package."""
