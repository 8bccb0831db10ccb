"""What `subset` and `importance` stand on: pure methods on a severity(u), and their answers."""
