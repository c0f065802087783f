"""Reading and writing files. The solver core imports nothing from here."""
