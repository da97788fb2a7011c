"""Find out what noise a picture or a stack has."""
