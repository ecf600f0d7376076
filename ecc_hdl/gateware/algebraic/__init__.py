"""BCH and Reed-Solomon cores, and the stages that they share."""
