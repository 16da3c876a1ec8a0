"""Reading surveillance files into outbreaks."""
