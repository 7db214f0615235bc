"""The expected information, and what follows from it: the Jeffreys penalty and the bias of a maximum."""
