"""The outcome for a reader who is no statistician, in the terminal and on the page alike."""
