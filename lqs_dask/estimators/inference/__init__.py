"""A stored fit alone gives the intervals of new rows and the tests of its terms."""
