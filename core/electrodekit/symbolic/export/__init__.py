"""Writes a closed form as source code in another language.

reductions.py   the form, in the few functions that every language is given
../stable/      that form as a program, which doubles can run from flat to tall cells
writing.py      the program as named lines and helper functions; one subclass in each of the next three
c.py, matlab.py, python.py
functions.py    `ek.to_code`; start here
"""
