"""The paper's truncated series for the contour term: binomial for a disc, and Gegenbauer for a polygon."""
