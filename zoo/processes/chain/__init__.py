"""Chains that predict each row from the state that the earlier counts imply."""
