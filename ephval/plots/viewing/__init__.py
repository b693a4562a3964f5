"""The interactive picture of a run. Python works out every position, and the page only picks and draws them."""
