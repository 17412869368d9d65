"""Which trees belong to one locus, so that no locus counts twice."""
