"""Local operations that users call on their own: filters, multilooking and residues."""
