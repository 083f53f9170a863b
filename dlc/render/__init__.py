"""Pictures. A mesh becomes a Scene of plain arrays, which PyVista or a web page then draws."""
