"""How an outbreak becomes data: what each column counts, its reporting and its noise."""
