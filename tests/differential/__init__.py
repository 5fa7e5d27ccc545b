"""Random problems that combine the library's features, judged by code that shares none with it.

A random, mostly degenerate SCM is the truth, and its exact distribution is the data. The truth and
every witness must lie inside every interval. Witnesses must respect the graph, the equations, the
tables and the assumptions, and attain `inner`. Run `python -m tests.differential --help`.

| file | holds | a new feature adds |
|---|---|---|
| `families` | The chance of each feature in each family | its name, to `mix` and one more family |
| `expressions` | Queries that carry their text and their meaning | a class, if it is new syntax |
| `models` | The graph and the true SCM | a step, if it changes the model |
| `tables` | The exact data | a step, if it changes how data are recorded |
| `questions`, `shorthands` | Queries, and assumptions that are true | a function |
| `problem` | All of these, as a script that a user could run | its argument |
| `judge` | What is wrong with a witness or an interval | a check |
| `trial` | One problem put to the library | a step, if it needs a call of its own |
"""
