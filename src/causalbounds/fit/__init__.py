"""From tables, a population and assumptions to the credal sets of a whole model.

The fit is by maximum likelihood, and the credal sets hold every model that gives the rows their
fitted probabilities. A table's likelihood is a product of independent parts, which have names:

- A *tally* is the part of one component whose variables and their causes are recorded in every
  row: an array of counts (`credal.likelihood.Tally`).
- A *block* is a part whose rows have missing values or were selected. A row's probability is then
  a sum over what is not recorded, which may join several components (`blocks.Block`).
- A *group* is a set of components that blocks or assumptions join, with all their tallies and
  blocks from all tables. Each group is fitted by itself (`groups.Group`).
- A *rule* is a comparison that every model must meet, from an assumption or an incomplete row.
  Components that share rules which no single credal set can hold form a *tie* (`compile.links`).

`network` makes the groups, and `routes` chooses how to fit each. Start with those two.
"""
