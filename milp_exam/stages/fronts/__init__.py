"""The stages that trade the penalty against fairness and against the number of periods."""
