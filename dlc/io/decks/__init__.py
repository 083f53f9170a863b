"""The input decks of finite element solvers: Abaqus, which CalculiX shares, and Nastran."""
