"""wQFM, QFM and wQFM-TREE: divide and conquer over bipartitions of the taxa."""
