"""What is asked: a case, a study of several, and all that can be found wrong with them unsolved."""
