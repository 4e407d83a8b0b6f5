"""This package writes a strategy or a shield as C, which does what its Python controller does.

rules                       what is written, as flat arrays
machines, files             those arrays from a machine on its model, and from a JSON file
keys, actions, payments     how C numbers the states, the actions and the weights of steps
tables                      the rules in little space, which `template.c` reads
spelling                    users' text as identifiers, comments and strings
templates, header, source   the text of the two files, from `template.h` and `template.c`
writing                     the two files on the disk
"""
