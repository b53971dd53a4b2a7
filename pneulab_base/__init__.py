"""What all of pneulab's packages share: messages, tolerances, array types and the table of moved modules."""
