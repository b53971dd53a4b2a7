"""Where results go: files, folders, spreadsheets and the terminal."""
