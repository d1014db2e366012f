"""The paper's scaling study and ablations, on simulated calls and at a budget that one chooses."""
