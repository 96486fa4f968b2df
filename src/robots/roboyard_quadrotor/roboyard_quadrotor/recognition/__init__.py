"""Finding goods in pictures: the networks, their training and their evaluation."""
