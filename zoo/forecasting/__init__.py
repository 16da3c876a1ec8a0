"""The default forecast, which picks models of the zoo and pools them."""
