"""Small tools that know nothing of epidemics: files, the machine, names and literals."""
