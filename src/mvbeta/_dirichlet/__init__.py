"""The paper's family: sums of the cells of a Dirichlet vector."""
