"""What ties the values of one column to those of others: anchors, and orders between two columns."""
