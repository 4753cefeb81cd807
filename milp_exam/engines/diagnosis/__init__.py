"""The diagnosis of an infeasible instance: which exams and rules conflict, and what would help."""
